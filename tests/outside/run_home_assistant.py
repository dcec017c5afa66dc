"""Home Assistant's core with only MQTT, for its own Python: run_home_assistant.py BROKER_PORT.

It keeps what it shows in shown.json, in the working directory.
"""

import asyncio
import json
import logging
import sys
from pathlib import Path

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.setup import async_setup_component


async def start(broker_port):
    Path("configuration.yaml").touch()
    hass = core.HomeAssistant(str(Path.cwd()))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    assert await async_setup_component(hass, "homeassistant", {})
    # MQTT needs these only for its pages. Left out, no port is opened and no network looked at.
    hass.config.components.add("http")
    hass.config.components.add("file_upload")
    await hass.async_start()
    entry = config_entries.ConfigEntry(
        domain="mqtt",
        title="broker",
        source="user",
        version=2,
        minor_version=1,
        data={"broker": "127.0.0.1", "port": broker_port, "protocol": "5"},
        options={},
        unique_id=None,
        discovery_keys={},
        subentries_data=(),
    )
    await hass.config_entries.async_add(entry)
    return hass


def shown(hass):
    entities, devices = entity_registry.async_get(hass), device_registry.async_get(hass)
    for state in hass.states.async_all("sensor"):
        entity = entities.async_get(state.entity_id)
        device = devices.async_get(entity.device_id)
        yield {
            **state.attributes,
            **entity.options.get("sensor", {}),
            "name": entity.original_name,
            "state": state.state,
            "device": [device.name, device.model, device.sw_version, device.configuration_url],
        }


async def main():
    logging.basicConfig(level=logging.WARNING)
    hass = await start(int(sys.argv[1]))
    while True:
        Path("shown.new").write_text(json.dumps(list(shown(hass))))
        Path("shown.new").replace("shown.json")
        await asyncio.sleep(0.1)


asyncio.run(main())
