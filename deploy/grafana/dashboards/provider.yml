apiVersion: 1
providers:
  - { name: wim, type: file, options: { path: /etc/grafana/provisioning/dashboards } }
