// Zigbee2MQTT, with thermometers in place of its radio. DEVICES has their reporting, or null.
const { EventEmitter } = require("node:events");
const { remoteControl, requireFrom } = require("./radio.cjs");

const load = requireFrom("zigbee2mqtt");
const { Zcl } = load("zigbee-herdsman");
const { Adapter } = load("zigbee-herdsman/dist/adapter");
const TEMPERATURE = 0x0402;
const devices = JSON.parse(process.env.DEVICES); // by network address
const asleep = new Set();
let show;

function received(address, command, payload, sequence) {
  const { GLOBAL } = Zcl.FrameType;
  const { SERVER_TO_CLIENT } = Zcl.Direction;
  const frame = Zcl.Frame.create(
    GLOBAL, SERVER_TO_CLIENT, true, undefined, sequence, command, TEMPERATURE, payload, {},
  );
  const route = { endpoint: 1, destinationEndpoint: 1, groupID: 0, wasBroadcast: false };
  const { header } = frame;
  return { address, clusterID: TEMPERATURE, header, data: frame.toBuffer(), linkquality: 99, ...route };
}

class Radio extends EventEmitter {
  hasZdoMessageOverhead = false;
  sequence = 0;
  start = async () => "resumed";
  stop = async () => {};
  permitJoin = async () => {};
  supportsBackup = async () => false;
  getCoordinatorIEEE = async () => "0x0000000000000000";
  getCoordinatorVersion = async () => ({ type: "stand-in", meta: {} });
  getNetworkParameters = async () => ({ panID: 1, extendedPanID: "0x01", channel: 11 });

  async sendZdo(_, address) {
    if (asleep.has(address)) throw new Error("no answer");
    return [0, undefined];
  }

  async sendZclFrameToEndpoint(_, address, endpoint, sent) {
    if (asleep.has(address)) throw new Error("no answer");
    // From the bytes that would be on the air.
    const bytes = sent.toBuffer();
    const frame = Zcl.Frame.fromBuffer(sent.cluster.ID, Zcl.Header.fromBuffer(bytes), bytes, {});
    const [{ attrId, direction, minRepIntval, maxRepIntval, repChange }] = frame.payload;
    if (frame.cluster.ID !== TEMPERATURE || attrId !== 0) throw new Error("unsupported");
    const answer = (command, record) =>
      received(address, command, [{ direction, attrId, ...record }], frame.header.transactionSequenceNumber);
    if (frame.command.name === "configReport") {
      show(address, (devices[address] = [minRepIntval, maxRepIntval, repChange]));
      return answer("configReportRsp", { status: 0 });
    }
    if (!devices[address]) return answer("readReportConfigRsp", { status: Zcl.Status.NOT_FOUND });
    const [min, max, change] = devices[address];
    const settings = { minRepIntval: min, maxRepIntval: max, repChange: change };
    return answer("readReportConfigRsp", { status: 0, dataType: Zcl.DataType.INT16, ...settings });
  }

  report(address, degrees) {
    const record = { attrId: 0, dataType: Zcl.DataType.INT16, attrData: Math.round(100 * degrees) };
    this.emit("zclPayload", received(address, "report", [record], this.sequence++ % 256));
  }
}

(async () => {
  const radio = new Radio();
  Adapter.create = async () => radio;
  show = await remoteControl("zigbee2mqtt", {
    report: (address, degrees) => {
      asleep.delete(Number(address));
      radio.report(Number(address), degrees);
    },
    sleep: (address) => {
      asleep.add(Number(address));
      show(address, devices[address]);
    },
  });
  load("./dist/util/settings").reRead();
  await new (load("./dist/controller").Controller)(process.exit, process.exit).start();
})();
