// Z-Wave JS UI, on zwave-js's mock of a controller with sleeping Aeotec MultiSensor 7 nodes.
// DEVICES has their parameter 41. MockServer would do this too, but it announces itself by mDNS.
const { createServer } = require("node:net");
const { join } = require("node:path");
const { folderOf, remoteControl, requireFrom } = require("./radio.cjs");

const load = requireFrom("zwave-js-ui");
const cc = load("@zwave-js/cc");
const { CommandClasses } = load("@zwave-js/core");
const { Faucet, ZWaveSerialFrameType } = load("@zwave-js/serial");
const { createAndOpenMockedZWaveSerialPort } = load("@zwave-js/serial/mock");
const { MockController, MockNode, createMockZWaveRequestFrame } = load("@zwave-js/testing");
const behaviors = load("zwave-js/Testing");
const START_OF_FRAME = 0x01;

const capabilities = (threshold) => ({
  txDelay: 0,
  isListening: false,
  isFrequentListening: false,
  manufacturerId: 0x0371,
  productType: 0x0002,
  productId: 0x0018,
  commandClasses: [
    CommandClasses["Manufacturer Specific"],
    CommandClasses.Version,
    { ccId: CommandClasses["Wake Up"], version: 1 },
    {
      ccId: CommandClasses["Multilevel Sensor"],
      version: 11,
      sensors: { 1: { supportedScales: [0] } },
      getValue: () => 20,
    },
    {
      ccId: CommandClasses.Configuration,
      version: 1,
      parameters: [{ "#": 41, valueSize: 1, format: 1, defaultValue: threshold }],
    },
  ],
});

function send(node, command) {
  return node.sendToController(createMockZWaveRequestFrame(command, { ackRequested: false }));
}

// The mock takes one frame at a time, and TCP joins and splits them.
function framesTo(write) {
  let bytes = Buffer.alloc(0);
  let written = Promise.resolve();
  return (chunk) => {
    bytes = Buffer.concat([bytes, chunk]);
    for (let size; bytes.length >= (size = bytes[0] === START_OF_FRAME ? bytes[1] + 2 : 1); ) {
      const frame = bytes.subarray(0, size);
      bytes = bytes.subarray(size);
      written = written.then(() => write(frame));
    }
  };
}

(async () => {
  const { serial, port } = await createAndOpenMockedZWaveSerialPort();
  const controller = await MockController.create({ homeId: 0x7e570001, ownNodeId: 1, mockPort: port, serial });
  controller.defineBehavior(...behaviors.createDefaultMockControllerBehaviors());
  const nodes = {};
  const show = await remoteControl("zwave-js-ui", {
    report: (id, value) =>
      send(nodes[id], new cc.MultilevelSensorCCReport({ nodeId: 1, type: 1, scale: 0, value })),
    wake: (id) => send(nodes[id], new cc.WakeUpCCWakeUpNotification({ nodeId: 1 })),
  });
  for (const [id, threshold] of Object.entries(JSON.parse(process.env.DEVICES))) {
    const options = { id: Number(id), controller, capabilities: capabilities(threshold) };
    controller.addNode((nodes[id] = await MockNode.create(options)));
    nodes[id].defineBehavior(...behaviors.createDefaultMockNodeBehaviors());
    nodes[id].defineBehavior({
      handleCC(_, __, command) {
        const answer = (report) => ({ action: "sendCC", cc: report });
        if (command instanceof cc.ConfigurationCCSet) show(id, command.value);
        if (command instanceof cc.ConfigurationCCGet && command.parameter !== 41) {
          const { parameter } = command;
          return answer(new cc.ConfigurationCCReport({ nodeId: 1, parameter, value: 1, valueSize: 1 }));
        }
        if (command instanceof cc.WakeUpCCIntervalGet) {
          const interval = { nodeId: 1, wakeUpInterval: 3600, controllerNodeId: 1 };
          return answer(new cc.WakeUpCCIntervalReport(interval));
        }
      },
    });
  }

  const faucet = new Faucet(serial.readable);
  const server = createServer({ noDelay: true }, (socket) => {
    const write = ({ type, data }) => {
      if (type === ZWaveSerialFrameType.SerialAPI) socket.write(data.length ? data : Buffer.of(data));
    };
    faucet.connect(new WritableStream({ write }));
    socket.on("data", framesTo((frame) => serial.writeAsync(frame)));
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  process.env.ZWAVE_PORT = `tcp://127.0.0.1:${server.address().port}`;

  const program = join(folderOf("zwave-js-ui"), "server");
  // No setting turns off its daily look for new device files.
  const { default: ZwaveClient } = await import(join(program, "lib", "ZwaveClient.js"));
  ZwaveClient.prototype._scheduledConfigCheck = async () => {};
  await import(join(program, "bin", "www.js"));
})();
