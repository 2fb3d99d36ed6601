apiVersion: 1

providers:
  - name: icnlab
    type: file
    options:
      path: /var/lib/grafana/dashboards
