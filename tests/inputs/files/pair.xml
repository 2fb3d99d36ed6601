<?xml version="1.0"?>
<network version="1.0">
  <meta><unit>GBITPERSEC</unit></meta>
  <networkStructure>
    <nodes coordinatesType="geographical">
      <node id="West"><coordinates><x>0</x><y>0</y></coordinates></node>
      <node id="East"><coordinates><x>90</x><y>0</y></coordinates></node>
    </nodes>
    <links>
      <link id="L1">
        <source>West</source><target>East</target><routingCost>3</routingCost>
        <preInstalledModule><capacity>2.5</capacity></preInstalledModule>
        <additionalModules><addModule><capacity>40</capacity></addModule></additionalModules>
      </link>
    </links>
  </networkStructure>
  <demands><demand id="D1"><source>East</source><target>West</target></demand></demands>
</network>
