# The shipped mappings. They were written from each format's published definition, and have not met a real feed.

# A message that is sent again must give the same objects.
def now: error("`now` is not available: take the time from the message");

def _each: if type == "array" then .[] end;
def _number: if type == "string" then tonumber end;

# Tesla Fleet Telemetry: a vehicle's record, as the server writes it in JSON.
def tesla:
  def number: .doubleValue // .floatValue // .intValue // .longValue // (.stringValue | select(. != "" and . != "<invalid>")) | values | _number;
  def time: if type == "object" then (.seconds | _number) + (.nanos // 0) / 1e9 end;
  _each
  | if (.data | type) != "array" then error("this is not a Fleet Telemetry record: it has no list `data`") end
  | [ .data[] | .key as $key | .value | select(.invalid | not)
      | if   $key == "PackCurrent"        then {current_a: number}
        elif $key == "PackVoltage"        then {pack_voltage_v: number}
        elif $key == "Soc"                then {soc_percent: number}
        elif $key == "Odometer"           then {odometer_km: (number * 1.609344)}
        elif $key == "BrickVoltageMin"    then {min_cell_voltage_v: number}
        elif $key == "BrickVoltageMax"    then {max_cell_voltage_v: number}
        elif $key == "ModuleTempMax"      then {temperature_c: number}
        elif $key == "DCChargingEnergyIn" then {charged_energy_kwh: number}
        else empty end
    ] as $signals
  | select($signals != [])
  | {cell_id: (.vin // $cell), time: (.createdAt // .created_at | time)} + ($signals | add);

# OCPP: a request's payload, bare or in its frame [2, id, action, payload]. Other frames give nothing.
def _ocpp_payloads:
  if type == "array" and (.[0] | type) == "number" then
    select(.[0] == 2 and (.[2] | IN("MeterValues", "StartTransaction", "StopTransaction", "TransactionEvent"))) | .[3]
  elif type == "array" then .[] | _ocpp_payloads
  elif has("meterValue") or has("meterStart") or has("meterStop") or has("eventType") then .
  else error("this is not the payload of MeterValues, StartTransaction, StopTransaction or TransactionEvent") end;

# _ocpp_sample reads one meterValue. 1.6 has strings and `unit`; 2.0.1 has numbers and `unitOfMeasure`.
def _ocpp_sample:
  def unit: .unit // .unitOfMeasure.unit;
  def value: (.value | _number) * pow(10; .unitOfMeasure.multiplier // 0);
  def kilo: if unit | IN("kWh", "kW") then value else value / 1000 end;
  def celsius: if unit == "K" then value - 273.15 elif unit == "Fahrenheit" then (value - 32) / 1.8 else value end;
  def of($measurand): map(select((.measurand // "Energy.Active.Import.Register") == $measurand));
  # A DC charger may meter its inlet too. The outlet is nearer the pack.
  def total:
    (map(select(.location // "Outlet" | IN("Outlet", "EV"))) | select(. != [])) // .
    | first(.[] | select(.phase == null) | kilo) // (map(select(.phase != "N")) | unique_by(.phase) | map(kilo) | add);
  .timestamp as $time
  | .sampledValue // [] | map(select(.format != "SignedData"))
  | { charged_energy_kwh: (of("Energy.Active.Import.Register") | total),
      power_kw: (of("Power.Active.Import") | total),
      soc_percent: (of("SoC") | map(value)[0]),
      temperature_c: (of("Temperature") | map(select(.location == "EV") | celsius)[0]) }
  | del(.[] | nulls) | select(. != {}) | .time = $time;

# OCPP names no vehicle. It is the one in the URL or subject, or else the token that started the charge.
# The end of a transaction also gives a session, if it reports energy and state of charge at two times.
def _ocpp:
  _ocpp_payloads
  | ($cell // .idTag // .idToken.idToken) as $id
  | [(.meterValue // .transactionData // [])[] | _ocpp_sample] as $samples
  | ( $samples[],
      ({time: .timestamp, charged_energy_kwh: ((.meterStart // .meterStop | values) / 1000)}),
      ( select(has("meterStop") or .eventType == "Ended")
        | $samples | group_by(.time) | map(add | select(.charged_energy_kwh and .soc_percent)) | sort_by(.charged_energy_kwh)
        | select(length > 1 and last.charged_energy_kwh > first.charged_energy_kwh and last.soc_percent > first.soc_percent)
        | { session: 1, start_time: first.time, end_time: last.time, soc_start_percent: first.soc_percent,
            soc_end_percent: last.soc_percent, energy_kwh: (last.charged_energy_kwh - first.charged_energy_kwh) } ) )
  | .cell_id = $id;

def ocpp16: _ocpp;
def ocpp201: _ocpp;

# COVESA VSS, in the payloads of VISS: {"data": {"path": …, "dp": {"value": …, "ts": …}}}, where data and dp may be lists.
def _vss($km):
  _each
  | (.vin // $cell) as $id
  | [ .data // . | _each
      | (.path // error("this is not a VISS message: it has no `data` with a `path` and a `dp`") | split("/") | join(".")) as $path
      | ($path | ltrimstr("Vehicle.") | ltrimstr("Powertrain.") | ltrimstr("TractionBattery.")) as $signal
      | .dp | _each | .ts as $time | .value | select(. != null and (type != "string" or (startswith("viss-inline:") | not)))
      | if   $signal == "CurrentCurrent"           then {current_a: _number}
        elif $signal == "CurrentVoltage"           then {pack_voltage_v: _number}
        elif $signal == "CurrentPower"             then {power_kw: (_number / 1000)}
        elif $signal == "AccumulatedChargedEnergy" then {charged_energy_kwh: _number}
        elif $signal == "StateOfCharge.Current"    then {soc_percent: _number}
        elif $signal == "CellVoltage.Min"          then {min_cell_voltage_v: _number}
        elif $signal == "CellVoltage.Max"          then {max_cell_voltage_v: _number}
        elif $signal == "CellVoltage.CellVoltages" then {cell_voltages_v: map(_number)}
        elif $signal == "Temperature.Average"      then {temperature_c: _number}
        elif $signal == "TraveledDistance"         then {odometer_km: (_number * $km)}
        elif $signal == "StateOfHealth"            then {reading: 1, soh_percent: _number}
        else empty end
      | .time = $time ]
  | group_by([.time, .reading])[] | add | .cell_id = $id;

# TraveledDistance is in metres from VSS 6.0, and in km before.
def vss: _vss(0.001);
def vss5: _vss(1);
