// Package sink copies results, forecasts, outcomes, refusals and progress from JetStream into ClickHouse, and
// reads them back. ClickHouse being down delays rows and nothing else.
//
// # Delivery
//
//   - A message is acknowledged only after ClickHouse has written and synced its rows. While ClickHouse is down,
//     messages wait in their streams. cellspan_sink_backlog counts them.
//   - Rows replace each other by key, so repeats and order do not matter, and any number of workers share the work.
//     What a killed worker held goes to another after 5 s.
//   - A batch waits 250 ms for more messages. One of progress or forecasts waits that long for each shard, and longer
//     while they keep coming, up to 2 s. Where the account allows few pending acknowledgements, batches are smaller.
//   - Each database has its own durable consumers, named after the schema's version. A new, recreated or migrated
//     database therefore gets all that is still in the streams. A consumer that is unused for 30 days is removed.
//   - A message that cannot be read, such as a hand-written outcome with a misspelt field, appears in refusals with
//     the code unreadable_event. An outcome needs only {"cycle_life": 812}: the ids come from its subject.
//
// # Warranty verdicts
//
// The sink judges each forecast and prediction as it writes it, and the views add only outcomes, retirement and
// silence. After a change of warranty or an upgrade it judges the stored rows again before it writes the new settings,
// and a starting worker is ready only then.
//
// # Deleting
//
// When a cell is deleted, every row of it that was published before is erased from every table, usually within
// seconds. deletions says when that is done.
//
//   - Erasing is a mutation, which rewrites the parts that hold the rows, with one statement a table for up to 400 kB
//     of ids. ClickHouse removes the old parts from disk after its old_parts_lifetime, 8 minutes by default.
//   - The deletion is stored first, so any worker finishes it after a crash. For three minutes the tables are checked
//     again, for an insert that was under way.
//   - Before it writes a batch, a worker reads every deletion published so far, and leaves out the messages that are
//     older. So rows do not come back from a backlog or a refill, and the id is free at once. This goes by the NATS
//     servers' clocks.
//   - A pass over the tables may take an hour, over either protocol.
//   - Without ALTER DELETE the rows stay and are still shown. The log says so each minute, and they go once it is
//     granted.
//
// # Retention
//
// Everything is kept for ever unless the settings file gives a time. A cell's latest result, forecast, progress and
// outcome stay until it is deleted.
//
// Each setting covers these rows:
//
//   - Revisions: raw_results, and the checks of a model that no cell's latest result has.
//   - Forecast history: forecast_history, and the checks of a model that no cell's latest forecast has.
//   - Refusals: refusals.
//   - Cycles: cycle_history, from when each was last reported.
//
// Deleting rewrites most of a table, so it waits until the oldest row is overdue by a tenth of its time, or by a day
// if that is less. A TTL of your own is left alone.
//
// # Tables
//
// Every table is a ReplacingMergeTree, and may show a row twice until it is merged.
//
// The SQL is in schemas/migrations. Each worker applies the missing versions at start, which only add tables. It
// replaces the views if the checksum in schema_views is not its own, so drop that one to have everything that is
// missing made again. Workers may start together. One that finds a newer version than it knows stops with an error.
package sink
