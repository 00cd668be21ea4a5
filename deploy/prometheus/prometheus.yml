global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: wim-worker
    static_configs:
      - targets: ["worker-1:6066", "worker-2:6066"]

  - job_name: wim-web
    scheme: https
    tls_config:
      insecure_skip_verify: true # the certificate is for the public name, not for this one
    static_configs:
      - targets: ["web:8443"]
