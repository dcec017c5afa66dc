# promtool test rules gsp-monitor.rules.test.yml
# Each alert must wait, then fire for the network called bad and for no other.
rule_files: [gsp-monitor.rules.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="gsp-monitor", instance="bad"}', values: 0x20}
      - {series: 'up{job="gsp-monitor", instance="good"}', values: 1x20}
      - {series: 'up{job="other", instance="other"}', values: 0x20}
    alert_rule_test:
      - {alertname: GspMonitorDown, eval_time: 4m}
      - alertname: GspMonitorDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: gsp-monitor, instance: bad, severity: critical}
            exp_annotations:
              summary: "bad cannot be scraped. Check the service and http.listen."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_connected{network="bad"}', values: 0x20}
      - {series: 'gsp_monitor_connected{network="blip"}', values: 1 0 0 1x20}
    alert_rule_test:
      - {alertname: GspMonitorDisconnected, eval_time: 4m}
      - alertname: GspMonitorDisconnected
        eval_time: 6m
        exp_alerts:
          - exp_labels: {network: bad, severity: critical}
            exp_annotations:
              summary: "bad has no broker. /-/ready says why."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_last_message_age_seconds{network="bad"}', values: 0+60x30}
      - {series: 'gsp_monitor_allowed_silence_seconds{network="bad"}', values: 300x30}
      - {series: 'gsp_monitor_connected{network="bad"}', values: 1x30}
      - {series: 'gsp_monitor_last_message_age_seconds{network="calm"}', values: 0+60x30}
      - {series: 'gsp_monitor_allowed_silence_seconds{network="calm"}', values: 8100x30}
      - {series: 'gsp_monitor_connected{network="calm"}', values: 1x30}
      - {series: 'gsp_monitor_last_message_age_seconds{network="offline"}', values: 0+60x30}
      - {series: 'gsp_monitor_allowed_silence_seconds{network="offline"}', values: 300x30}
      - {series: 'gsp_monitor_connected{network="offline"}', values: 0x30}
    alert_rule_test:
      - {alertname: GspMonitorHearsNothing, eval_time: 20m}
      - alertname: GspMonitorHearsNothing
        eval_time: 22m
        exp_alerts:
          - exp_labels: {network: bad, severity: critical}
            exp_annotations:
              summary: "bad hears no sensor. Check input.topic and the broker's ACL."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_frames_total{network="bad"}', values: 0+1x10 10x40}
      - {series: 'gsp_monitor_last_message_age_seconds{network="bad"}', values: 3x50}
      - {series: 'gsp_monitor_frames_total{network="good"}', values: 0+1x50}
      - {series: 'gsp_monitor_last_message_age_seconds{network="good"}', values: 3x50}
      - {series: 'gsp_monitor_frames_total{network="daily"}', values: 7x50}
      - {series: 'gsp_monitor_last_message_age_seconds{network="daily"}', values: 0+60x50}
    alert_rule_test:
      - {alertname: GspMonitorStalled, eval_time: 30m}
      - alertname: GspMonitorStalled
        eval_time: 40m
        exp_alerts:
          - exp_labels: {network: bad, severity: critical}
            exp_annotations:
              summary: "bad has stood still for 20 minutes. Restart it."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_connections_total{network="bad"}', values: 1+2x30}
      - {series: 'gsp_monitor_connections_total{network="blip"}', values: 1x5 2x25}
    alert_rule_test:
      - {alertname: GspMonitorReconnecting, eval_time: 5m}
      - alertname: GspMonitorReconnecting
        eval_time: 15m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad keeps reconnecting. Is mqtt.client_id used twice?"

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_subscriptions_refused{network="bad"}', values: 3x10}
      - {series: 'gsp_monitor_subscriptions_refused{network="good"}', values: 0x10}
    alert_rule_test:
      - {alertname: GspMonitorSubscriptionsRefused, eval_time: 4m}
      - alertname: GspMonitorSubscriptionsRefused
        eval_time: 6m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad is refused 3 topics. Check the broker's ACL."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_readings_accepted_total{network="bad"}', values: 0x40}
      - {series: 'gsp_monitor_readings_dropped_total{network="bad", reason="not_a_number"}', values: 0+5x40}
      - {series: 'gsp_monitor_readings_accepted_total{network="good"}', values: 0+3x40}
      - {series: 'gsp_monitor_readings_dropped_total{network="good", reason="resting"}', values: 0+9x40}
      - {series: 'gsp_monitor_readings_dropped_total{network="good", reason="missing_field"}', values: 0+9x40}
      - {series: 'gsp_monitor_readings_dropped_total{network="good", reason="late"}', values: 0+1x40}
      - {series: 'gsp_monitor_readings_dropped_total{network="good", reason="repeated"}', values: 0+9x40}
    alert_rule_test:
      - {alertname: GspMonitorDroppingReadings, eval_time: 25m}
      - alertname: GspMonitorDroppingReadings
        eval_time: 35m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad drops most readings. The status has examples."

  # Messages without a reading: a wrong input.value, and a device that is calm for up to two hours.
  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_last_reading_age_seconds{network="bad"}', values: 0+60x45}
      - {series: 'gsp_monitor_last_message_age_seconds{network="bad"}', values: 10x45}
      - {series: 'gsp_monitor_allowed_silence_seconds{network="bad"}', values: 300x45}
      - {series: 'gsp_monitor_last_reading_age_seconds{network="calm"}', values: 0+60x45}
      - {series: 'gsp_monitor_last_message_age_seconds{network="calm"}', values: 10x45}
      - {series: 'gsp_monitor_allowed_silence_seconds{network="calm"}', values: 8100x45}
      - {series: 'gsp_monitor_last_reading_age_seconds{network="deaf"}', values: 0+60x45}
      - {series: 'gsp_monitor_last_message_age_seconds{network="deaf"}', values: 0+60x45}
      - {series: 'gsp_monitor_allowed_silence_seconds{network="deaf"}', values: 300x45}
    alert_rule_test:
      - {alertname: GspMonitorDroppingReadings, eval_time: 30m}
      - alertname: GspMonitorDroppingReadings
        eval_time: 40m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad drops most readings. The status has examples."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_messages_lost_total{network="bad", reason="too_large"}', values: 0+1x30}
      - {series: 'gsp_monitor_messages_lost_total{network="good", reason="superseded"}', values: 0+9x30}
      - {series: 'gsp_monitor_messages_lost_total{network="blip", reason="connection_lost"}', values: 0 1x30}
    alert_rule_test:
      - {alertname: GspMonitorLosingResults, eval_time: 15m}
      - alertname: GspMonitorLosingResults
        eval_time: 22m
        exp_alerts:
          - exp_labels: {network: bad, reason: too_large, severity: warning}
            exp_annotations:
              summary: "bad keeps losing outgoing messages: too_large."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_sensors{network="bad", role="silent"}', values: 2x70}
      - {series: 'gsp_monitor_sensors{network="bad", role="suspect"}', values: 0x70}
      - {series: 'gsp_monitor_sensors{network="bad", role="resting"}', values: 9x70}
    alert_rule_test:
      - {alertname: GspMonitorSensorsFailing, eval_time: 59m}
      - alertname: GspMonitorSensorsFailing
        eval_time: 61m
        exp_alerts:
          - exp_labels: {network: bad, role: silent, severity: warning}
            exp_annotations:
              summary: "bad has 2 silent sensors. The status names them."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_sensors_never_heard{network="bad"}', values: 2x370}
      - {series: 'gsp_monitor_sensors_never_heard{network="slow"}', values: 2x180 0x190}
    alert_rule_test:
      - {alertname: GspMonitorSensorsNeverHeard, eval_time: 359m}
      - alertname: GspMonitorSensorsNeverHeard
        eval_time: 361m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad has never heard 2 sensors. Check their ids."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_quantity_unheard{network="n", quantity="rain"}', values: 1x130}
      - {series: 'gsp_monitor_quantity_unheard{network="n", quantity="wind"}', values: 1x20 0x110}
      - {series: 'gsp_monitor_target_met{network="n", quantity="wind"}', values: 0x130}
    alert_rule_test:
      - {alertname: GspMonitorQuantityUnheard, eval_time: 29m}
      - alertname: GspMonitorQuantityUnheard
        eval_time: 31m
        exp_alerts:
          - exp_labels: {network: "n", quantity: rain, severity: warning}
            exp_annotations:
              summary: "n hears no rain. Check its topic and value."
      - alertname: GspMonitorTargetMissed
        eval_time: 121m
        exp_alerts:
          - exp_labels: {network: "n", quantity: wind, severity: warning}
            exp_annotations:
              summary: "n (wind) misses sampling.target_error."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_target_met{network="bad"}', values: 0x130}
      - {series: 'gsp_monitor_target_met{network="good"}', values: 0x60 1x70}
    alert_rule_test:
      - {alertname: GspMonitorTargetMissed, eval_time: 119m}
      - alertname: GspMonitorTargetMissed
        eval_time: 121m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad misses sampling.target_error."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_coverage_ratio{network="bad"}', values: 0.6x130}
      - {series: 'gsp_monitor_coverage_ratio{network="good"}', values: 0.9x130}
      - {series: 'gsp_monitor_coverage_ratio{network="unchecked"}', values: 0.6x100 stale}
    alert_rule_test:
      - {alertname: GspMonitorErrorBarsTooNarrow, eval_time: 119m}
      - alertname: GspMonitorErrorBarsTooNarrow
        eval_time: 121m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad has 60% of audits within its 95% intervals."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_devices_ignoring{network="bad"}', values: 2x70}
      - {series: 'gsp_monitor_devices_ignoring{network="good"}', values: 0x70}
    alert_rule_test:
      - {alertname: GspMonitorDevicesIgnoreCommands, eval_time: 59m}
      - alertname: GspMonitorDevicesIgnoreCommands
        eval_time: 61m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad is ignored by 2 devices. The status names them."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_last_fit_successful{network="bad"}', values: 0x70}
      - {series: 'gsp_monitor_last_fit_successful{network="blip"}', values: 0x10 1x60}
    alert_rule_test:
      - {alertname: GspMonitorFitFailing, eval_time: 59m}
      - alertname: GspMonitorFitFailing
        eval_time: 61m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad cannot fit a model. The status says why."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_fitting{network="bad"}', values: 1x130}
      - {series: 'gsp_monitor_fitting{network="good"}', values: 1x60 0 1x70}
    alert_rule_test:
      - {alertname: GspMonitorFitTakesLong, eval_time: 119m}
      - alertname: GspMonitorFitTakesLong
        eval_time: 121m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad has been fitting for two hours. Is it short of memory or processor?"

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_state_last_save_successful{network="bad"}', values: 0x20}
      - {series: 'gsp_monitor_state_last_save_successful{network="good"}', values: 1x20}
    alert_rule_test:
      - {alertname: GspMonitorStateNotSaved, eval_time: 14m}
      - alertname: GspMonitorStateNotSaved
        eval_time: 16m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad cannot save its state. Check state_dir and its disk."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_config_last_reload_successful{network="bad"}', values: 0x10}
      - {series: 'gsp_monitor_config_last_reload_successful{network="good"}', values: 1x10}
    alert_rule_test:
      - {alertname: GspMonitorReloadFailed, eval_time: 4m}
      - alertname: GspMonitorReloadFailed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad refused its new configuration, and would not restart with it."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_findings{network="bad", kind="drift"}', values: 2x400}
      - {series: 'gsp_monitor_findings{network="bad", kind="battery"}', values: 3x400}
      - {series: 'gsp_monitor_findings{network="bad", kind="silent"}', values: 1x400}
      - {series: 'gsp_monitor_findings{network="good", kind="drift"}', values: 0x400}
    alert_rule_test:
      - {alertname: GspMonitorSensorsMiscalibrated, eval_time: 350m}
      - alertname: GspMonitorSensorsMiscalibrated
        eval_time: 370m
        exp_alerts:
          - exp_labels: {network: bad, kind: drift, severity: warning}
            exp_annotations:
              summary: "bad has 2 findings of the kind drift. The status gives the corrections."
      - {alertname: GspMonitorBatteriesLow, eval_time: 50m}
      - alertname: GspMonitorBatteriesLow
        eval_time: 70m
        exp_alerts:
          - exp_labels: {network: bad, kind: battery, severity: warning}
            exp_annotations:
              summary: "bad has 3 low batteries. The status names them."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_store_last_write_successful{network="bad"}', values: 0x70}
      - {series: 'gsp_monitor_store_last_write_successful{network="good"}', values: 1x70}
      - {series: 'gsp_monitor_influx_last_write_successful{network="bad"}', values: 0x70}
    alert_rule_test:
      - {alertname: GspMonitorHistoryNotStored, eval_time: 29m}
      - alertname: GspMonitorHistoryNotStored
        eval_time: 31m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad cannot write its store. The status says why."
      - {alertname: GspMonitorInfluxUnreachable, eval_time: 59m}
      - alertname: GspMonitorInfluxUnreachable
        eval_time: 61m
        exp_alerts:
          - exp_labels: {network: bad, severity: warning}
            exp_annotations:
              summary: "bad cannot send to InfluxDB. The values wait in the store."

  - interval: 1m
    input_series:
      - {series: 'gsp_monitor_sensors_by_limit{network="bad", state="beyond"}', values: 0 0 2 0x30}
      - {series: 'gsp_monitor_sensors_by_limit{network="good", state="maybe"}', values: 3x30}
    alert_rule_test:
      - {alertname: GspMonitorBeyondLimit, eval_time: 1m}
      - alertname: GspMonitorBeyondLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: {network: bad, state: beyond, severity: warning}
            exp_annotations:
              summary: "bad has 2 sensors beyond a limit. The status names them."
      - {alertname: GspMonitorBeyondLimit, eval_time: 20m}
