# Critical: no usable values are being published. Warning: they are, but need a look.
groups:
  - name: gsp-monitor
    rules:
      - alert: GspMonitorDown
        expr: up{job="gsp-monitor"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped. Check the service and http.listen."

      - alert: GspMonitorDisconnected
        expr: gsp_monitor_connected == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.network }} has no broker. /-/ready says why."

      # The allowed silence covers input.hold, and the intervals that devices were told.
      - alert: GspMonitorHearsNothing
        expr: >-
          gsp_monitor_last_message_age_seconds > gsp_monitor_allowed_silence_seconds
          and gsp_monitor_connected == 1
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.network }} hears no sensor. Check input.topic and the broker's ACL."

      # Nothing updates the other metrics while the loop is held up.
      - alert: GspMonitorStalled
        expr: >-
          changes(gsp_monitor_frames_total[20m]) == 0
          and changes(gsp_monitor_last_message_age_seconds[20m]) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.network }} has stood still for 20 minutes. Restart it."

      - alert: GspMonitorReconnecting
        expr: increase(gsp_monitor_connections_total[30m]) > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} keeps reconnecting. Is mqtt.client_id used twice?"

      - alert: GspMonitorSubscriptionsRefused
        expr: gsp_monitor_subscriptions_refused > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} is refused {{ $value }} topics. Check the broker's ACL."

      # The reasons left out are routine, or are other devices or components on a shared topic.
      # They count only when messages come and none of them has a reading.
      - alert: GspMonitorDroppingReadings
        expr: >-
          sum without (reason) (
            rate(gsp_monitor_readings_dropped_total{reason!~"resting|duplicate|repeated|retained|missing_field|other_kind|historical|unknown_node|unknown_topic"}[1h])
          ) > rate(gsp_monitor_readings_accepted_total[1h])
          or gsp_monitor_last_reading_age_seconds > gsp_monitor_allowed_silence_seconds
          and gsp_monitor_last_message_age_seconds < gsp_monitor_allowed_silence_seconds
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} drops most readings. The status has examples."

      - alert: GspMonitorLosingResults
        expr: increase(gsp_monitor_messages_lost_total{reason!="superseded"}[15m]) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} keeps losing outgoing messages: {{ $labels.reason }}."

      - alert: GspMonitorSensorsFailing
        expr: gsp_monitor_sensors{role=~"suspect|silent"} > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }}{{ with $labels.quantity }} ({{ . }}){{ end }} has {{ $value }} {{ $labels.role }} sensors. The status names them."

      - alert: GspMonitorSensorsMiscalibrated
        expr: gsp_monitor_findings{kind=~"offset|drift|gain|swapped"} > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }}{{ with $labels.quantity }} ({{ . }}){{ end }} has {{ $value }} findings of the kind {{ $labels.kind }}. The status gives the corrections."

      # Looking back keeps it from flapping while a sensor hovers at its limit.
      - alert: GspMonitorBeyondLimit
        expr: max_over_time(gsp_monitor_sensors_by_limit{state="beyond"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} has {{ $value }} sensors beyond a limit. The status names them."

      - alert: GspMonitorBatteriesLow
        expr: gsp_monitor_findings{kind="battery"} > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} has {{ $value }} low batteries. The status names them."

      - alert: GspMonitorSensorsNeverHeard
        expr: gsp_monitor_sensors_never_heard > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }}{{ with $labels.quantity }} ({{ . }}){{ end }} has never heard {{ $value }} sensors. Check their ids."

      - alert: GspMonitorQuantityUnheard
        expr: gsp_monitor_quantity_unheard == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} hears no {{ $labels.quantity }}. Check its topic and value."

      - alert: GspMonitorTargetMissed
        expr: gsp_monitor_target_met == 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }}{{ with $labels.quantity }} ({{ . }}){{ end }} misses sampling.target_error."

      - alert: GspMonitorErrorBarsTooNarrow
        expr: gsp_monitor_coverage_ratio < 0.8
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }}{{ with $labels.quantity }} ({{ . }}){{ end }} has {{ $value | humanizePercentage }} of audits within its 95% intervals."

      - alert: GspMonitorDevicesIgnoreCommands
        expr: gsp_monitor_devices_ignoring > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} is ignored by {{ $value }} devices. The status names them."

      # A failed fit is tried again, so one that then succeeds raises nothing.
      - alert: GspMonitorFitFailing
        expr: gsp_monitor_last_fit_successful == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }}{{ with $labels.quantity }} ({{ . }}){{ end }} cannot fit a model. The status says why."

      - alert: GspMonitorFitTakesLong
        expr: gsp_monitor_fitting == 1
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }}{{ with $labels.quantity }} ({{ . }}){{ end }} has been fitting for two hours. Is it short of memory or processor?"

      - alert: GspMonitorStateNotSaved
        expr: gsp_monitor_state_last_save_successful == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} cannot save its state. Check state_dir and its disk."

      - alert: GspMonitorHistoryNotStored
        expr: gsp_monitor_store_last_write_successful == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} cannot write its store. The status says why."

      - alert: GspMonitorInfluxUnreachable
        expr: gsp_monitor_influx_last_write_successful == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} cannot send to InfluxDB. The values wait in the store."

      - alert: GspMonitorReloadFailed
        expr: gsp_monitor_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} refused its new configuration, and would not restart with it."
