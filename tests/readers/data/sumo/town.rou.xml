<routes>
  <route id="straight" edges="west east"/>
  <vehicle id="a" depart="5" route="straight"/>
  <vehicle id="b" depart="0:01:00"><route edges="south north"/></vehicle>
  <trip id="c" depart="70.5" from="west" to="north"/>
  <flow id="d" from="south" to="north" begin="100" end="700" period="6"/>
</routes>
