// What the stand-in radios share. A test moves the devices by MQTT, on radio/<device>/<action>,
// and sees each one's settings on radio/<device>/settings.
const { createRequire } = require("node:module");
const { join } = require("node:path");

// Everything is at 127.0.0.1, so whatever looks up a name is trying to leave the machine.
const dns = require("node:dns");
const { lookup } = dns;
dns.lookup = (name, ...rest) =>
  name === "127.0.0.1" ? lookup(name, ...rest) : rest.at(-1)(new Error(`no lookup of ${name}`));

exports.folderOf = (program) => join(process.env.NODE_MODULES, program);
exports.requireFrom = (program) => createRequire(join(exports.folderOf(program), "package.json"));

exports.remoteControl = async (program, actions) => {
  const client = await exports.requireFrom(program)("mqtt").connectAsync(process.env.BROKER);
  client.on("message", (topic, payload) => {
    const [, device, action] = topic.split("/");
    actions[action](device, JSON.parse(payload));
  });
  await client.subscribeAsync(Object.keys(actions).map((action) => `radio/+/${action}`));
  return (device, settings) => client.publish(`radio/${device}/settings`, JSON.stringify(settings));
};
