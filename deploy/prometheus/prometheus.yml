# A whole configuration. To add to yours, copy the two entries of rule_files and scrape_configs.
global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files:
  - gsp-monitor.rules.yml

scrape_configs:
  - job_name: gsp-monitor   # the rule GspMonitorDown goes by this name
    static_configs:
      # One target for each network: its http.listen. The daemon adds the label `network` itself.
      - targets:
          - 127.0.0.1:9464
