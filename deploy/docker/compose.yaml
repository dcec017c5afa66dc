# One network, against a broker that you already run. Edit config/gsp-monitor.yaml, then:
#   docker compose up --build --detach
# The tests check this file's text and the configuration, but have never run it.
services:
  gsp-monitor:
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    restart: unless-stopped
    stop_grace_period: 2m   # a stop saves, and restores the devices
    environment:
      - GSP_MONITOR_MQTT_PASSWORD   # passed on from the shell, if set there
    volumes:
      # The folder, not the file, so that a reload sees a file that an editor has replaced.
      - ./config:/etc/gsp-monitor:ro
      - state:/var/lib/gsp-monitor
    ports:
      - "127.0.0.1:9464:9464"   # there is no authentication
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  state:
