// Package ingest takes telemetry from JetStream into windows, keeps those in JetStream, and publishes each
// cell's result, outcome and progress. Any number of workers share the partitions among themselves.
//
// # A cell's state
//
// Each cell has one subject in the state stream: a snapshot of its window, then a journal of the messages since, at
// about 8 bytes a sample. A subject, unlike a bucket's key, takes any id.
//
//   - Applying a message never loads the window. It appends to the journal. When the journal is three times the size
//     of the snapshot, a new snapshot replaces both. So a message costs a constant multiple of its own size. A window
//     that took more than five records to load gets a new snapshot too, since each may cost the broker a read of a
//     whole block, and so does a closed one, or a vehicle's, at its review once the journal is a quarter of the
//     snapshot's size.
//   - Every record carries the cell's head: the last message applied, the revisions, what is yet to be published, and
//     when the window is next due for review. A worker keeps all heads of its partitions in memory, and only a bounded
//     cache of windows.
//   - A review loads the window and says what has changed: progress, a prediction, an end of life, a forecast.
//
// A review is due after these events, with these delays:
//
//   - The close of a window, data that may change a prediction, or an operator's command: Two seconds at most, even
//     behind a backlog.
//   - The end of a discharge, a new cycle, or samples that do not keep pace with the clock, as in a replay: Two to ten
//     seconds.
//   - Live samples of a vehicle in use: Five minutes.
//   - Any other message: An hour.
//   - A change of model or settings: At once.
//
// All but the first give way while there is a backlog, and take at most a tenth of a second of any round.
//
// # A round
//
// A worker takes a partition's messages in stream order, until they stop coming, 20 seconds have passed (two in a
// backlog) or it has 16,384, and then:
//
//  1. stores each changed cell, by compare-and-set on the cell's last record, with what its review found marked as
//     pending;
//  2. erases deleted cells from the streams, publishes what is pending, and stores that it has;
//  3. advances the partition's cursor, and acknowledges.
//
// A review that is overdue meanwhile has steps 1 and 2 for the reviewed cells alone. On one server of NATS 2.15 or
// later, many small records go as one atomic batch, which is synced once.
//
// After a crash, the next holder recovers as follows:
//
//   - Before or during 1: Reads on from the cursor. Each cell skips the messages that it holds.
//   - While a close is pending: Finds it in the cell's head.
//   - Between 1 and 2: Finds what is pending, and publishes the same revision.
//   - Between 2 and 3: Publishes some things again. The stream drops repeated answers for two minutes, and ClickHouse
//     replaces rows by key.
//
// After any error a worker drops all that it knows of the partition and takes it again, so recovery is the only error
// path. A fault that would recur, such as a damaged record or a panic on one cell's data, sets that cell aside
// instead.
//
// Behind a long backlog, a partition applies the messages of quiet fleets early and leaves its cursor where it is.
// Order matters only within a cell, and a cell skips what it holds.
//
// # Many workers
//
// Workers send heartbeats on cellspan.workers.*, and each takes its partitions by its rank. One that is silent for
// four seconds loses its share. Nothing depends on their agreeing:
//
//   - Each worker has a consumer of its own on each telemetry stream, which starts at the earliest cursor of its
//     partitions and hands each its messages. With a shared or pinned consumer, a worker that had lost a partition
//     could still take messages out of the middle of the order. After a gap in deliveries it starts a new one.
//   - Taking a partition writes its cursor, by compare-and-set, so the last holder's next write of it fails.
//   - A write names the record that it follows. A stale worker's write either fails, or is the one that the new holder
//     would have made: both apply the same messages in the same order to the same state.
package ingest
