apiVersion: 1

datasources:
  - name: Prometheus
    uid: icnlab-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      # The scrape interval of deploy/prometheus.yml. $__rate_interval follows from it.
      timeInterval: 1s
