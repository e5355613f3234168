<?xml version="1.0" encoding="UTF-8"?>
<net>
  <location netOffset="-500000,-5000000" projParameter="+proj=utm +zone=32 +ellps=WGS84"/>
  <edge id=":J_0" function="internal"><lane id=":J_0_0" index="0" speed="10" length="9"/></edge>
  <edge id="west" from="W" to="J" shape="0,0 50,5 100,0">
    <lane id="west_0" index="0" allow="pedestrian" speed="2" length="100"/>
    <lane id="west_1" index="1" speed="13.89" length="100"/>
    <lane id="west_2" index="2" speed="13.89" length="100"/>
  </edge>
  <edge id="south" from="S" to="J"><lane id="south_0" index="0" speed="10" length="80"/></edge>
  <edge id="east" from="J" to="E"><lane id="east_0" index="0" speed="10" length="0.2"/></edge>
  <edge id="north" from="J" to="N"><lane id="north_0" index="0" speed="10" length="90"/></edge>
  <edge id="bus" from="E" to="N"><lane id="bus_0" index="0" allow="bus" speed="10" length="95"/></edge>
  <edge id="rail" from="S" to="N"><lane id="rail_0" index="0" allow="rail" speed="30" length="170"/></edge>
  <tlLogic id="T" type="static" programID="0" offset="10">
    <phase duration="30" state="GGr"/>
    <phase duration="5" state="gyr"/>
    <phase duration="3" state="yrr"/>
    <phase duration="2" state="rrr"/>
    <phase duration="20" state="rrG"/>
  </tlLogic>
  <junction id="W" type="dead_end" x="0" y="0"/>
  <junction id="S" type="dead_end" x="100" y="-80"/>
  <junction id="J" type="traffic_light" x="100" y="0"/>
  <junction id="E" type="priority" x="101" y="0"/>
  <junction id="N" type="dead_end" x="100" y="90"/>
  <junction id=":J_1" type="internal" x="100" y="1"/>
  <connection from="west" to="east" fromLane="1" toLane="0" tl="T" linkIndex="0"/>
  <connection from="west" to="north" fromLane="2" toLane="0" tl="T" linkIndex="1"/>
  <connection from="south" to="north" fromLane="0" toLane="0" tl="T" linkIndex="2"/>
  <connection from="east" to="bus" fromLane="0" toLane="0"/>
  <connection from=":J_0" to="east" fromLane="0" toLane="0"/>
</net>
