# What `init` makes of each kind of traffic. Three devices each send the messages under `send`,
# once a minute. A device has a $name, a number $n and a $mac. $t and $u are temperatures, $f is $t
# in Fahrenheit, $c is $t with a comma, $h is a humidity, $k counts the messages, and $s, $ms, $iso and
# $local are the time; $ago is 30 s earlier. `devices` changes their number, and `last` what the last one sends.
# `finds` is each sensor and its latest reading, by default $name and $t; `fails` is the error.

the id and the quantity in one level, under the device's own name:
  send:
    - node-$n/sensor/${name}_humidity/state $h
    - node-$n/sensor/${name}_temperature/state $t
    - node-$n/sensor/${name}_uptime/state $k
  writes: "+/sensor/{node}_temperature/state"
the quantity before the id in one level:
  send: [hab/out/Temperature_$name/state $t, hab/out/Humidity_$name/state $h]
quantities in another language:
  send: [haus/$name/waerme $t, haus/$name/nass $h, haus/$name/luft 1013.$n]
  flags: [--field=waerme]
the id and an unknown quantity in one level:
  send: ["haus/${name}_waerme $t", "haus/${name}_luft 1013.$n"]
  flags: [--field=waerme]
the quantity above the id:
  send: [temperature/$name $t, humidity/$name $h]
a room named like a downlink:
  send: ['radio/down/$name/air_temperature {"value":$t}']
a status below the quantity's name:
  send:
    - 'gx/temperature/$n/Alarm {"value":0}'
    - 'gx/temperature/$n/Scale {"value":1}'
    - 'gx/temperature/$n/Temperature {"value":$t}'
  flags: [--field=Temperature]
  finds: {$n: $t}
Homie:
  send:
    - homie/$name/climate/temperature $t
    - homie/$name/climate/temperature/$$unit °C
    - homie/$name/$$stats/uptime $k
    - homie/$name/$$state ready
each device with a topic of its own and its id in the key too:
  send: ['hub/$name/data {"Received":{"$name":{"Temperature":$t,"Endpoint":1}}}']
  writes: hub/{node}/data
one sensor in each message of a hub, under its key:
  send: ['hub/data {"Received":{"0x1A$n":{"Device":"0x1A$n","Temperature":$t,"LinkQuality":70}}}']
  finds: {0x1A$n: $t}
chips that differ, and a total:
  send: ['t/$name {"AM2301":{"Temperature":$t,"Humidity":$h},"Energy":5$k.5,"TempUnit":"C"}']
  last: ['t/$name {"SHT3X":{"Temperature":$f,"Humidity":$h},"Energy":7$k.5,"TempUnit":"F"}']
a numbered slot does not stand for its device:
  send: ['t/$name {"AM2301":{"Temperature":$t}}']
  last: ['t/$name {"DS18B20-1":{"Id":"${mac}1","Temperature":$t},"DS18B20-2":{"Id":"${mac}2","Temperature":$u}}']
  finds: {attic: null, cellar: null}
  says: t/hall
spellings that differ between makers:
  send: ['net/$name/up {"object":{"temperature":$t}}']
  last: ['net/$name/up {"object":{"Temp":$t}}']

two gateways, known by the tag's address:
  send: ['ble/north/$mac {"rssi":-60,"temp":$t}', 'ble/south/$mac {"rssi":-8$n,"temp":$t}']
  last: ['ble/south/$mac {"rssi":-70,"temp":$t}']
  finds: {$mac: $t}
  says: Several gateways
two gateways, known by equal values:
  send: [gw-a/tags/$name/temperature $t, gw-b/tags/$name/temperature $t]
  writes: "+/tags/{node}/temperature"
two gateways, with the id in the payload:
  send:
    - 'rf/pi/events {"model":"TH","id":4$n,"temperature_C":$t}'
    - 'rf/nas/events {"model":"TH","id":4$n,"temperature_C":$t}'
  finds: {TH/4$n: $t}
two floors with rooms of the same name:
  send: [site/upper/$name/temperature $t, site/lower/$name/temperature $u]
  finds: {upper/$name: $t, lower/$name: $u}

numbered channels among other fields:
  devices: 1
  send: ['wx {"uptime":$k,"tempin":22.2,"pressure":1013,"temp1":$t,"temp2":$u,"humidity1":$h,"humidity2":44}']
  finds: {"1": $t, "2": $u}
numbered channels of several devices:
  send: ['logger/$name {"ch1_temp":$t,"ch2_temp":$u,"ch1_rh":$h,"ch2_rh":$h}']
  finds: {$name/1: $t, $name/2: $u}
numbered channels with unknown names:
  devices: 1
  send: ['wx {"boden1":$t,"boden2":$u,"luft1":1013.5,"luft2":1011.5}']
  flags: [--field=boden]
  finds: {"1": $t, "2": $u}
rooms in the keys:
  devices: 1
  send: ['plc {"hall_temp":$t,"hall_co2":600,"lab_temp":$u,"lab_co2":710}']
  finds: {hall: $t, lab: $u}
sizes of particles are no sensors:
  devices: 1
  send: ['air {"pm1":$t,"pm4":$t,"pm10":$u,"pm25":$u}']
  fails: no two sensors
one device's unlike fields are no sensors:
  devices: 1
  send: ['boiler {"vorlauf":$t,"stunden":18234,"leistung":0.4}']
  fails: no two sensors
an array of probes:
  devices: 1
  send: ['string {"temperatures":[$t,$u]}']
  finds: {"0": $t, "1": $u}
an id beside each value:
  send: ['tele/$name/S {"DS18B20-1":{"Id":"${mac}1","Temperature":$t},"DS18B20-2":{"Id":"${mac}2","Temperature":$u}}']
  finds: {"${mac}1": $t, "${mac}2": $u}
probes whose ids every device uses:
  send: ['box/$name {"probes":[{"channel":1,"temp":$t},{"channel":2,"temp":$u}]}']
  finds: {$name/1: $t, $name/2: $u}
an array of tags from a gateway:
  send: ['scan/$name {"gateway":"$name","tags":[{"mac":"${mac}1","temp":$t},{"mac":"${mac}2","temp":$u}]}']
  finds: {"${mac}1": $t, "${mac}2": $u}
a nested id on one topic:
  send: ['uplinks {"deviceInfo":{"tenant":"t","devEui":"$mac"},"msgId":"m$k$n","object":{"temperature":$t}}']
  finds: {$mac: $t}
an id under an unknown key:
  send: ['mess {"wo":"$name","temp":$t}']
an id that is a number under an unknown key, beside the message's own:
  send: ['mesh {"from":90$n,"id":${k}77$n$k,"payload":{"temperature":$t}}', 'mesh {"from":90$n,"id":${k}88$n,"payload":{"battery":9}}']
  finds: {90$n: $t}
a reading that alternates is no id:
  send: ['d/$name {"q":$h,"temp":$t}']
a nested id that ends in Id:
  send: ['ua {"MessageId":"x$k$n","Messages":[{"WriterId":"$name","Payload":{"Temperature":{"Value":$t}}}]}']
numbered probes in the topic:
  send: ['$name/status/temperature:100 {"id":100,"tC":$t}', '$name/status/temperature:101 {"id":101,"tC":$u}']
  finds: {$name/100: $t, $name/101: $u}
keys that every device has are no sensors:
  send: ['m/$name/temperature {"inner":$t,"outer":$u}']
  flags: [--field=inner]
a state is no id:
  send: ['stat/$name {"action":"a$k","relay":"ON","temp":$t}']

one topic with messages of several types:
  send:
    - 'all {"node":"$name","what":"humidity","unit":"%","value":$h}'
    - 'all {"node":"$name","what":"temperature","unit":"C","value":$t}'
  says: other_kind
types that are numbers:
  send: ['d/$name {"type":3303,"value":$t}', 'd/$name {"type":3304,"value":$h}']
  flags: [--field=3303]
a type that is the model:
  send: ['all {"id":"$name","type":"model$n","value":$t}']
elements in any order:
  send: ['lora/$name {"err":0,"list":[{"type":"Air Temperature","reading":$t},{"type":"Light","reading":900}]}']
  last: ['lora/$name {"err":0,"list":[{"type":"CO2","reading":500},{"type":"Air Temperature","reading":$t}]}']
elements with names that every device uses:
  send: ['plc/$name {"tags":[{"name":"Kessel","value":$t},{"name":"Drehzahl","value":14$n$k}]}']
  flags: [--field=kessel]
entities that name their quantity:
  send:
    - 'events {"entity_id":"sensor.${name}_temperature","state":"$t"}'
    - 'events {"entity_id":"sensor.${name}_humidity","state":"$h"}'
  finds: {"sensor.${name}_temperature": $t}

a batch:
  send: ['d/$name [{"ts":$s,"values":{"temp":$t}},{"ts":$ago,"values":{"temp":$u}}]']
  writes: "period: 30s"
a batch for each sensor of a gateway:
  devices: 1
  send: ['gw {"a":[{"ts":$ago,"temp":1.5},{"ts":$s,"temp":$t}],"b":[{"ts":$ago,"temp":1.5},{"ts":$s,"temp":$u}]}']
  finds: {a: $t, b: $u}
  writes: "grace: 3"
a batch of pairs:
  send: ['d/$name {"temperature":[[$ago,$u],[$s,$t]]}']
a batch in parallel arrays:
  send: ['d/$name {"time":[$ago,$s],"temp":[$u,$t]}']
a batch in local time:
  send: ['d/$name {"log":[{"at":"2025-01-05 10:00:00","temp":$u},{"at":"$local","temp":$t}]}']
  writes: 'timezone: "+02:00"'

a decimal comma from one device: {send: [pi/$name/temp $t], last: [pi/$name/temp $c]}
a unit after the number: {send: [pi/$name/inside $t °C], writes: 'unit: "°C"'}
delimited text: {send: ["plant/$name D$n,$k,OK,$t,7.0"]}
delimited text that names the sensor: {send: ["plant $name;$s;$c"], writes: 'time: "[1]"'}
a form:
  devices: 1
  send: [wx PASSKEY=hunter2&model=W1&temp1c=$t&temp2c=$u&humidity1=$h, other PASSKEY=hunter2&a=b]
  finds: {"1": $t, "2": $u}
  never: hunter2
line protocol:
  send:
    - "metrics air,host=pi,room=$name temperature=$t,humidity=${h}i ${ms}000000"
    - "metrics cpu,host=pi load=0.$k ${ms}000000"
JSON in a string: {send: ['cloud {"device":"$name","payload":"{\"temp\":$t}"}']}
SenML of one name in two units:
  send: ['s/$name [{"bn":"urn:dev:$n","u":"Cel","v":$t},{"u":"%RH","v":$h}]']
  finds: {"urn:dev:$n": $t}

Fahrenheit that a field states:
  send: ['t/$name {"SHT":{"Temperature":$t},"TempUnit":"C"}']
  last: ['t/$name {"SHT":{"Temperature":$f},"TempUnit":"F"}']
  says: "'hall' are converted to °C"
Fahrenheit in the field's name:
  send: ['rf {"model":"TH","id":$n,"temperature_C":$t}']
  last: ['rf {"model":"TH","id":$n,"temperature_F":$f}']
  finds: {TH/$n: $t}
Fahrenheit after the number: {send: [t/$name/temp $t C], last: [t/$name/temp $f F]}
Fahrenheit that nothing states:
  send: [t/$name/temp $t]
  last: [t/$name/temp $f]
  finds: null
  says: "'hall' look like Fahrenheit"

a measurement among a counter, a code and an id:
  send: ['m/$name {"a":$k,"b":0,"c":77$n,"d":$ms,"e":$t,"f":${k}000}']
housekeeping, if there is nothing better:
  send: ['m/$name {"seq":$k,"voltage":$t}']
  says: looks like housekeeping
nothing but counters and codes:
  send: ['m/$name {"a":$k,"b":0}']
  fails: nothing looks like a measurement
a total by its name:
  send: ['m/$name {"energy":{"total_kwh":1$n$k.5}}']
  finds: {$name: 1$n$k.5}
  writes: "  kind: counter"
a total by its values:
  send: [m/$name/zaehler 1$n$k.5]
  finds: {$name: 1$n$k.5}
  writes: "# kind: counter"
an angle:
  send: [mast/$name/wind_direction $h]
  finds: {$name: $h}
  writes: "  kind: angle"

a sensor that cannot be read is named:
  send: [pi/$name/temp $t]
  last: [pi/$name/temp error E4x]
  finds: {attic: null, cellar: null}
  says: "pi/hall/temp  error E4x"
text without numbers:
  send: [door/$name open]
  fails: no payload was a number
  says: door/hall  open
one sensor alone:
  devices: 1
  send: [solo/temp $t]
  fails: no two sensors
commands that were heard:
  send: [farm/$name/temp $t, farm/$name/interval/set 60]
  writes: '#   topic: "farm/{node}/interval/set"'

a packet's id, twice through each gateway:
  send:
    - 'mesh/g1 {"id":${k}77$n,"origin":90$n,"temp":$t}'
    - 'mesh/g1 {"id":${k}77$n,"origin":90$n,"temp":$t}'
    - 'mesh/g2 {"id":${k}77$n,"origin":90$n,"temp":$t}'
  finds: {90$n: $t}
a message's uid, beside a serial number under an unknown key, of sensors that agree:
  send: ['up {"uid":"m$k-$n","quelle":"$mac","temp":20.5}']
  finds: {$mac: "20.5"}
ids that never come back:
  send: ['up {"id":"m$k-$n","temp":$t}']
  finds: null
  says: may be the messages' own
  never: Name
a device of another type, by the type's name:
  devices: 4
  send: ['hub {"id":"s$n","deviceType":"Temperature Sensor","label":"Room 41$n","value":$t}']
  last: ['hub {"id":"s$n","deviceType":"Plug","label":"Kettle","value":21.$k}']
  finds: {s0: null, s1: null, s2: null}
  says: Left out 'Kettle'
a device of another type, by its values:
  devices: 4
  send: ['hub/$n {"model":"X$n","reading":$t}']
  last: ['hub/$n {"model":"Z","reading":14$k$k}']
  finds: {"0": null, "1": null, "2": null}
a device of another type, by its unit:
  devices: 4
  send: ['hub {"id":"s$n","unit":"°C","value":$t}']
  last: ['hub {"id":"s$n","unit":"%","value":$t}']
  finds: {s0: null, s1: null, s2: null}
two types that measure the same:
  send: ['out {"idx":$n,"dtype":"Temp + Humidity","nvalue":0,"svalue1":"$t","svalue2":"$h"}']
  last: ['out {"idx":$n,"dtype":"Temp","nvalue":0,"svalue1":"$t"}']
  finds: {$n: $t}
  writes: '#     value: "svalue2"'
a sensor that is far from the others, and nothing says why:
  devices: 4
  send: [m/s$n/wert $t]
  last: [m/s$n/wert 1450.$k]
  finds: null
  says: "'s3' are far from the others'"
an outdoor sensor is not far:
  send: ['m/$name {"location":"in","temp":$t}']
  last: ['m/$name {"location":"out","temp":-12.$k}']
  finds: null
  never: Warning
a socket without a probe, beside a built-in sensor:
  send: ['n/$name {"temp_ext":$u,"temp_int":$t}']
  last: ['n/$name {"temp_ext":-127,"temp_int":$t}']
a socket without a probe that reads zero:
  send: ['n/$name {"temp_ext":$u,"temp_int":$t}']
  last: ['n/$name {"temp_ext":0,"temp_int":$t}']
a socket without a probe, and nothing else:
  send: ['n/$name {"temp":$t}']
  last: ['n/$name {"temp":3276.7}']
  finds: null
  says: "'hall' sent 3276.7"
  writes: "  range: [-1"
a number for no probe that only its twin gives away:
  devices: 2
  send: ['n/a$n {"temp":$t}', 'n/b$n {"temp":409.5}']
  finds: null
  says: "'b0', 'b1' sent 409.5"
a meter that passes 9999:
  send: ['m/$name {"energy":999$k}']
  last: ['m/$name {"energy":9999}']
  finds: null
  never: probe
a row of fields, of which one device has only the first:
  send: ['in {"idx":$n,"svalue":"$t;$h;1"}']
  last: ['in {"idx":$n,"svalue":"$t"}']
  finds: {$n: $t}
a row of fields as the payload, of which one device has only the first:
  send: ["d/$name $t;$h"]
  last: [d/$name $t]

a name among other text:
  send:
    - 'app/$mac/up {"info":{"profileName":"AM103","deviceName":"Room 41$n","devEui":"$mac"},"data":"AXVk${k}A2c$n=","object":{"temperature":$t}}'
  finds: {$mac: $t}
  writes: 'name: "info.deviceName"'
  says: Room 412
a name under an unknown key:
  send: ['app/$mac {"raum":"Saal $n","mode":"eco$n","temp":$t}']
  finds: {$mac: $t}
  writes: 'name: "raum"'
a name beside each value:
  send: ['scan {"tags":[{"mac":"${mac}1","alias":"$name east","temp":$t},{"mac":"${mac}2","alias":"$name west","temp":$u}]}']
  finds: {"${mac}1": $t, "${mac}2": $u}
  says: hall west
a name under the sensor's key:
  send: ['hub {"Received":{"0x1A$n":{"Title":"$name","Temperature":$t}}}']
  finds: {0x1A$n: $t}
  writes: 'name: "Received.{node}.Title"'
a name that is the id is none:
  send: ['z/$name {"device":{"friendlyName":"$name","model":"M$n"},"temp":$t}']
  never: Name
no socket has a probe:
  send: ['n/$name {"TempC1":327.6,"TempC_SHT":$t}']
a constant, beside a reading with a longer name:
  send: ['n/$name {"temp":20,"room_temp_now":$t}']
a type that begins with an abbreviation:
  send: ['dz/$name {"type":"ZHATemperature","state":{"value":$t}}']
  last: ['dz/$name {"type":"ZHAHumidity","state":{"value":$t}}']
  finds: {attic: null, cellar: null}
