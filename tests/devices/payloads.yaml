# Each case: the `input` keys, a message, and what it gives. A reading is [sensor, value] or
# [sensor, value, time], and a rejection is its reason. Unless a case says otherwise, the sensors
# are a and b, the source's topic is s/{node}, and the message is on s/a.

a batch of one device, newest first:
  input: {value: data.t, time: at}
  payload: '[{"at":1736071260,"data":{"t":2}},{"at":1736071200,"data":{"t":1}}]'
  gives: [[a, 1, 1736071200], [a, 2, 1736071260]]
a batch deep in the message, with a record of something else:
  input: {value: up.log.t, time: up.log.at}
  payload: '{"up":{"log":[{"at":1736071200,"t":1},{"at":1736071230,"door":1},{"at":1736071260,"t":2}]}}'
  gives: [[a, 1, 1736071200], [a, 2, 1736071260]]
a bad time spoils only its own record:
  input: {value: t, time: at}
  payload: '[{"at":"soon","t":1},{"at":1736071200,"t":2}]'
  gives: [bad_time, [a, 2, 1736071200]]
the last of each sensor's batch:
  input: {topic: s/a, value: "{node}[-1].t", time: "{node}[-1].at"}
  payload: '{"a":[{"at":1,"t":0},{"at":1736071200,"t":1}],"b":[{"at":1736071201,"t":2}]}'
  gives: [[a, 1, 1736071200], [b, 2, 1736071201]]
all of each sensor's batch:
  input: {topic: s/a, value: "{node}.t", time: "{node}.at"}
  payload: '{"a":[{"at":1736071200,"t":1},{"at":1736071260,"t":3}],"b":[{"at":1736071201,"t":2}]}'
  gives: [[a, 1, 1736071200], [b, 2, 1736071201], [a, 3, 1736071260]]
a batch under an id:
  input: {topic: s/a, node: serial, value: log.t, time: log.at}
  payload: '{"serial":"b","log":[{"at":1736071200,"t":1},{"at":1736071260,"t":2}]}'
  gives: [[b, 1, 1736071200], [b, 2, 1736071260]]
pairs of time and value:
  input: {value: "points[*][1]", time: "points[*][0]"}
  payload: '{"points":[[1736071200,1],[1736071260,2]]}'
  gives: [[a, 1, 1736071200], [a, 2, 1736071260]]
parallel arrays:
  input: {value: "t[*]", time: "at[*]"}
  payload: '{"at":[1736071200000000,1736071260000000],"t":[1,2]}'
  gives: [[a, 1, 1736071200], [a, 2, 1736071260]]
a line of JSON for each reading:
  input: {topic: s/a, node: id, value: t}
  payload: "{\"id\":\"a\",\"t\":1}\n{\"id\":\"b\",\"t\":2}\n"
  gives: [[a, 1], [b, 2]]
several values without times are not guessed among:
  input: {value: list.v}
  payload: '{"list":[{"v":700},{"v":21}]}'
  gives: [malformed]
  says: choose one with [key=value]

an element chosen by a key:
  input: {value: "list[what=Soil Temp 1.5].v", time: at}
  payload: '{"at":1736071200,"list":[{"what":"CO2","v":700},{"what":"Soil Temp 1.5","v":21}]}'
  gives: [[a, 21, 1736071200]]
an element chosen by two keys, with its own time:
  input: {value: "list[code=7][meta.ch='2'].v", time: list.at}
  payload: '{"list":[{"code":7,"meta":{"ch":1},"v":1,"at":5},{"code":7.0,"meta":{"ch":2},"v":2,"at":1736071200}]}'
  gives: [[a, 2, 1736071200]]
the id in another element:
  input: {topic: s/a, node: "list[k=name].v", value: "list[k=t].v"}
  payload: '{"list":[{"k":"t","v":1},{"k":"name","v":"b"}]}'
  gives: [[b, 1]]
the time in another element of the message itself:
  input: {value: "[k=t].v", time: "[k=at].v"}
  payload: '[{"k":"t","v":1},{"k":"at","v":1736071200}]'
  gives: [[a, 1, 1736071200]]
no such element:
  input: {value: "list[what=air].v"}
  payload: '{"list":[{"what":"CO2","v":700},{"what":"soil","v":21}]}'
  gives: [other_kind]
  says: "'what' is 'CO2', 'soil'"
the element has no such field:
  input: {value: "list[what=air].value"}
  payload: '{"list":[{"what":"CO2","v":700},{"what":"air","v":21}]}'
  gives: [missing_field]
  says: has what, v

a message chosen by a field:
  input: {topic: s/a, node: id, value: v, where: {kind: [temp, temperature], ok: "true"}}
  payload: '{"id":"b","kind":"temp","ok":true,"v":1}'
  gives: [[b, 1]]
a message of another kind:
  input: {value: v, where: {up.port: "2"}}
  payload: '{"up":{"port":5},"v":1}'
  gives: [other_kind]
  says: "'up.port' is 5"
a message that lacks a part:
  input: {value: parts.air.v, where: {parts.air: "*"}}
  payload: '{"parts":{"relay":{"v":1}}}'
  gives: [other_kind]
a message chosen in the path:
  input: {topic: s/a, node: id, value: "[kind=temp].v"}
  payload: '[{"id":"a","kind":"rh","v":50},{"id":"b","kind":"temp","v":1}]'
  gives: [[b, 1]]

an id beside each value, whatever its slot:
  input: {topic: s/+, node: "[*].rom", value: "[*].t"}
  payload: '{"when":"noon","probe-1":{"rom":"b","t":2},"probe-2":{"rom":"x","t":3},"cpu":{"t":50}}'
  gives: [[b, 2], unknown_node]
ids and values in parallel:
  input: {topic: s/a, node: "ids[*]", value: "t[*]"}
  payload: '{"ids":["b","a"],"t":[2,1]}'
  gives: [[b, 2], [a, 1]]
an id inside a key:
  nodes: ["1", "2"]
  input: {topic: s/a, value: "soil{node}c"}
  payload: '{"soil1c":1,"soil1":40,"rh2":50,"soil2c":2}'
  gives: [["1", 1], ["2", 2]]
an id that is a position:
  nodes: ["0", "1"]
  input: {topic: s/a, value: "t[{node}]"}
  payload: '{"t":[1,2]}'
  gives: [["0", 1], ["1", 2]]
the same id in topic and key:
  input: {value: "got.{node}_t"}
  payload: '{"got":{"b_t":2,"a_t":1}}'
  gives: [[a, 1]]
half of the id in the topic and half in a key:
  nodes: [a/1, a/2, b/1]
  input: {topic: "s/{device}", value: "t{node}"}
  payload: '{"t1":1,"t2":2}'
  gives: [[a/1, 1], [a/2, 2]]
half of the id in the topic and half in a field:
  nodes: [a/1, b/1]
  input: {topic: "s/{device}", node: ch, value: t}
  payload: '{"ch":1,"t":1}'
  gives: [[a/1, 1]]
an id in two places of the topic:
  nodes: [x/1, y/1]
  input: {topic: "s/{device}/probe/{node}"}
  to: s/y/probe/1
  payload: "2"
  gives: [[y/1, 2]]
a new id in the payload:
  input: {topic: s/a, node: id, value: t, aliases: {"201": b}}
  payload: '[{"id":201,"t":2},{"id":"b","t":3},{"id":202,"t":4}]'
  gives: [[b, 2], [b, 3], unknown_node]
  says: "`aliases`"
a new id in the topic:
  input: {aliases: {b2: b}}
  to: s/b2
  payload: "2"
  gives: [[b, 2]]

a decimal comma: {payload: "-19,75", gives: [[a, -19.75]]}
a decimal comma after thousands: {payload: "1.013,25", gives: [[a, 1013.25]]}
a decimal point after thousands: {payload: "1,013.25 hPa", gives: [[a, 1013.25]]}
a comma that could be either: {payload: "1,013", gives: [not_a_number], says: set `decimal`}
a comma that is decimal: {input: {decimal: comma}, payload: "1,013", gives: [[a, 1.013]]}
a comma that is not: {input: {decimal: point}, payload: "1,013", gives: [[a, 1013]]}
a unit in one character: {payload: "19.5 ℃", gives: [[a, 19.5]]}
a unit and a comma in JSON: {input: {value: pm}, payload: '{"pm":"7,5µg/m³"}', gives: [[a, 7.5]]}
a unit that is converted: {input: {unit: °C}, payload: "70.7 °F", gives: [[a, 21.5]]}
a unit with a prefix: {input: {unit: W}, payload: "1.2kW", gives: [[a, 1200]]}
a unit that the scale sees to: {input: {unit: W, scale: 1000}, payload: "2 kW", gives: [[a, 2000]]}
a unit in a field:
  input: {value: chip.t, unit_field: degrees, unit: °C}
  payload: '{"chip":{"t":50},"degrees":"F"}'
  gives: [[a, 10]]
two units and none to convert to:
  input: {topic: s/a}
  payload: '{"a":"20 °C","b":"68 °F"}'
  gives: [[a, 20], wrong_unit]

delimited text: {input: {value: "[2]"}, payload: "K7,OK,019.5,55", gives: [[a, 19.5]]}
delimited text with no value: {payload: "K7,OK,019.5,55", gives: [not_a_number], says: '"[2]"'}
semicolons and decimal commas: {input: {value: "[1]"}, payload: "55;19,5", gives: [[a, 19.5]]}
spaces: {input: {value: "[-1]"}, payload: "OK  9   19.5", gives: [[a, 19.5]]}
a separator that is given: {input: {value: "[1]", separator: "#"}, payload: "[x]#3", gives: [[a, 3]]}
a row for each sensor:
  input: {topic: s/a, node: "[0]", time: "[1]", value: "[2]"}
  payload: "a,1736071200,1\r\n\"b\",1736071201,2\r\n"
  gives: [[a, 1, 1736071200], [b, 2, 1736071201]]
rows under a heading:
  input: {topic: s/a, node: room, value: t}
  payload: "room\tt\na\t1\nb\t2"
  gives: [[a, 1], [b, 2]]
a row chosen by its first field:
  input: {value: "[0=$T][1]"}
  payload: "$H,55\n$T,19.5"
  gives: [[a, 19.5]]
text inside JSON: {input: {value: "line[1]"}, payload: '{"line":"55;19.5"}', gives: [[a, 19.5]]}
JSON inside JSON: {input: {value: body.t}, payload: '{"body":"{\"t\":1}"}', gives: [[a, 1]]}
a form:
  input: {topic: s/a, time: when, timezone: UTC}
  payload: "KEY=C0FFEE&when=2025-01-05+10%3A00%3A00&a=1.5&b=-2"
  gives: [[a, 1.5, 1736071200], [b, -2, 1736071200]]
pairs with units: {input: {value: t}, payload: "rh=55 %, t = 19,5 °C", gives: [[a, 19.5]]}
pairs with colons: {input: {value: T}, payload: "at:10:00:05;T:19.5;H:55", gives: [[a, 19.5]]}
a pair on each line: {input: {value: t}, payload: "rh=55\nt=19.5", gives: [[a, 19.5]]}
pairs without the key: {input: {value: t}, payload: "rh=55 p=3", gives: [missing_field], says: "has rh, p"}
line protocol:
  nodes: [back room, b]
  input: {topic: s/a, node: place, value: t, time: time, where: {measurement: air}}
  payload: |
    # a comment
    air,place=back\ room note="x, y=1",t=19i 1736071200000000000
    soil,place=b t=7 1736071200000000000
    air,place=b t=2.5,ok=true 1736071201500000000
  gives: [[back room, 19, 1736071200], [b, 2.5, 1736071201.5]]
line protocol at its shortest: {input: {value: t}, payload: "air t=1", gives: [[a, 1]]}
a pattern: {input: {pattern: 'T([-+\d.]+)'}, payload: "<H055T+019.5>", gives: [[a, 19.5]]}
a pattern that names the sensors:
  input: {topic: s/a, pattern: '(?P<id>\w) is at (?P<t>\d+)', node: id, value: t}
  payload: "[log] a is at 1 and b is at 2"
  gives: [[a, 1], [b, 2]]
a pattern that does not match: {input: {pattern: 'T(\d+)'}, payload: "boot", gives: [missing_field]}

SenML of one name in several units:
  input: {format: senml, value: probe}
  payload: &pack '[{"bn":"probe","bu":"%RH","v":55},{"u":"lat","v":60.1},{"u":"Cel","v":19},{"v":56}]'
  gives: [wrong_unit]
  says: "%RH, lat, Cel"
SenML chosen by unit:
  input: {format: senml, value: probe, where: {u: "%RH"}}
  payload: *pack
  gives: [[a, 55], [a, 56]]
SenML chosen by the network's unit:
  input: {format: senml, value: probe, unit: °C}
  payload: *pack
  gives: [[a, 19]]
SenML converted:
  input: {format: senml, value: t, unit: °C}
  payload: '[{"n":"t","u":"K","bv":290,"v":3.15}]'
  gives: [[a, 20]]

a row of one field: {input: {value: "s[0]"}, payload: '{"s":"18.4"}', gives: [[a, 18.4]]}
a row of one field as the payload: {input: {value: "[0]"}, payload: "18.4", gives: [[a, 18.4]]}
a row of one field has no second: {input: {value: "s[1]"}, payload: '{"s":"18.4"}', gives: [missing_field]}
a newline in a string and an = in a measurement, as Telegraf writes them:
  input: {topic: all, node: id, value: t}
  to: all
  payload: "air,id=a t=1,note=\"x\ny\" 1736071200\r\nk=v,id=b t=2 1736071200\n"
  gives: [[a, 1], [b, 2]]
a bad line among good ones:
  input: {topic: all, node: id, value: t}
  to: all
  payload: "air,id=a t=1\nair,id=c t=\"open\nair,id=b t=2"
  gives: [[a, 1], [b, 2], malformed]
  says: id=c
a unit of another kind: {input: {unit: °C}, payload: "55 %", gives: [wrong_unit]}
a unit that is not known: {input: {unit: kWh}, payload: "5 thm", gives: [wrong_unit], says: "'thm'"}
a unit that is not known, but configured: {input: {unit: NTU}, payload: "5 ntu", gives: [[a, 5]]}
a word of one's own for the unit: {input: {unit: Grad}, payload: "5 °C", gives: [[a, 5]]}
a bare degree sign: {input: {unit: °C}, payload: "5°", gives: [[a, 5]]}
the unit of another quantity:
  input: {value: rh, unit_field: TempUnit, unit: "%"}
  payload: '{"rh":55,"TempUnit":"C"}'
  gives: [[a, 55]]
SenML in joules: {input: {format: senml, value: e, unit: kWh}, payload: '[{"n":"e","u":"J","v":3600000}]', gives: [[a, 1]]}
SenML as a ratio: {input: {format: senml, value: e, unit: "%"}, payload: '[{"n":"e","u":"/","v":0.45}]', gives: [[a, 45]]}
SenML with a sum that is wanted:
  input: {format: senml, value: e, unit: kWh}
  payload: &sum '[{"n":"e","u":"W","v":800,"bs":3600000,"s":3600000}]'
  gives: [[a, 2]]
SenML with a sum that is not: {input: {format: senml, value: e}, payload: *sum, gives: [[a, 800]]}
SenML with only a sum: {input: {format: senml, value: e}, payload: '[{"n":"e","s":7}]', gives: [[a, 7]]}
