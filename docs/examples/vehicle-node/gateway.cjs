// Sends a vehicle's rows to cellspan. Its input stands in for the CAN bus.
const { createInterface } = require("node:readline");
const { setTimeout: sleep } = require("node:timers/promises");
const { connect } = require("@nats-io/transport-node");
const { jetstream } = require("@nats-io/jetstream");

async function main(url, fleet, vehicle) {
  const nc = await connect({ servers: url, maxReconnectAttempts: -1, waitOnFirstConnect: true });
  const js = jetstream(nc);

  // Keep a batch until JetStream has acknowledged it. Sending one twice does no harm.
  async function send(rows) {
    for (;;) {
      try {
        return await js.publish(`cellspan.telemetry.${fleet}.${vehicle}`, JSON.stringify(rows));
      } catch (err) {
        console.error(`trying again: ${err.message}`);
        await sleep(5000);
      }
    }
  }

  const rows = [];
  for await (const line of createInterface({ input: process.stdin })) {
    const [time, amps, soc_percent, odometer_km, temperature_c] = line.trim().split(/\s+/).map(Number);
    // The bus counts discharge as positive.
    rows.push({ time, current_a: -amps, soc_percent, odometer_km, temperature_c });
    if (rows.length === 30) await send(rows.splice(0));
  }
  if (rows.length > 0) await send(rows);
  await nc.close();
}

main(...process.argv.slice(2));
