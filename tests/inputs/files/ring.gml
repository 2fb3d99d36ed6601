# Three cities
graph [
  node [ id 0 label "Zürich" ]
  node [ id 1 label "Gen&#232;ve" graphics [ fill "#ff0000" ] ]
  node [ id 2 label "Bern" ]
  edge [ source 0 target 1 delay "10 ms" LinkSpeedRaw 10000000.0 ]
  edge [ source 1 target 2 delay_ms 2.5 ]
  edge [ source 2 target 0 delay_us 4000 ]
]
