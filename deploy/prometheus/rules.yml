# Any worker may come to hold a station's gauges, so every rule drops `instance` from them.
groups:
  - name: wim-stations
    # The worker judges these by each station's own settings; see docs/health.md.
    rules:
      - alert: WimStationSilent
        expr: max by (station, lane) (wim_station_warning{kind="silent"}) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.station }}{{ with $labels.lane }}, {{ . }},{{ end }} has gone silent"

      - alert: WimLaneDrift
        expr: max by (station, lane, kind) (wim_station_warning{kind=~".+_drift"}) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.station }}, {{ $labels.lane }}, may need calibrating: {{ $labels.kind }}"

      - alert: WimStationDataSuspect
        expr: max by (station, lane, kind) (wim_station_warning{kind!~"silent|.+_drift"}) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.station }} is sending doubtful data: {{ $labels.kind }}"

  - name: wim-service
    rules:
      - alert: WimWorkerDown
        expr: up{job="wim-worker"} == 0 or absent(up{job="wim-worker"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ or $labels.instance \"Every worker\" }} is down"

      - alert: WimWebDown
        expr: up{job="wim-web"} == 0 or wim_web_broker_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is down or cannot reach Kafka: no intake, crew page or push alerts"

      - alert: WimScreeningBehind
        expr: sum(max by (partition) (wim_consumer_lag)) > 10000
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} records are waiting to be screened"

      - alert: WimInputRejected
        expr: sum by (reason) (increase(wim_rejected_total[15m])) > 10
        labels: { severity: warning }
        annotations:
          summary: "Messages are being rejected as {{ $labels.reason }}; the rejected topic has them"

      - alert: WimIntakeRefusing
        expr: sum by (status) (increase(wim_intake_requests_total{status!="202"}[15m])) > 10
        labels: { severity: warning }
        annotations:
          summary: "Stations' posts are being answered with {{ $labels.status }}"

      # A truck is tried about twenty times, so one that never gets through is enough, and a hiccup is not.
      - alert: WimPushFailing
        expr: sum by (crew, channel) (increase(wim_push_attempts_total{result="failed"}[10m])) > 4
        labels: { severity: critical }
        annotations:
          summary: "Crew {{ $labels.crew }} cannot be paged over {{ $labels.channel }}"
