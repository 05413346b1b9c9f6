package ingest

import (
	"cmp"
	"container/heap"
	"time"
)

// schedule holds the cells that are due for review. Urgent reviews are those that may give a prediction, or
// that an operator waits for; the others give way to a backlog.
type schedule struct{ urgent, lazy reviewQueue }

// by brings a cell's review forward. An urgent review is never put off, so a busy cell gets its
// result, nor brought forward, so the data has its time to settle.
func (s *schedule) by(c *cell, at time.Time, urgent bool) {
	if due := at.UnixMilli(); !c.urgent && (urgent || c.due == 0 || due < c.due) {
		c.due, c.urgent = due, urgent
		s.enqueue(c)
	}
}

// urgently makes a cell's review urgent and due at a time, whatever it was.
func (s *schedule) urgently(c *cell, at time.Time) {
	c.urgent = false
	s.by(c, at, true)
}

// enqueue puts a cell on the queue that its head names, and takes it off any other.
func (s *schedule) enqueue(c *cell) {
	if c.queue != nil {
		heap.Remove(c.queue, c.place)
	}
	switch {
	case c.urgent:
		heap.Push(&s.urgent, c)
	case c.due != 0:
		heap.Push(&s.lazy, c)
	}
}

// until returns how long it is until any cell is due.
func (s *schedule) until(now time.Time) time.Duration {
	return min(s.urgent.until(now), s.lazy.until(now))
}

// reviewQueue is a heap of cells, the earliest due first.
type reviewQueue []*cell

func (q reviewQueue) Len() int { return len(q) }

// Less keeps cells that fall due together in the order of their records, since the broker reads a whole block for one.
func (q reviewQueue) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(q[i].due, q[j].due), cmp.Compare(q[i].seq, q[j].seq)) < 0
}

func (q reviewQueue) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].place, q[j].place = i, j
}

func (q *reviewQueue) Push(x any) {
	c := x.(*cell)
	c.queue, c.place = q, len(*q)
	*q = append(*q, c)
}

func (q *reviewQueue) Pop() any {
	c := (*q)[len(*q)-1]
	*q, c.queue = (*q)[:len(*q)-1], nil
	return c
}

func (q reviewQueue) until(now time.Time) time.Duration {
	if len(q) == 0 {
		return routineReview
	}
	return time.UnixMilli(q[0].due).Sub(now)
}

// popDue takes up to limit cells off the queue. Their heads stay due until what their reviews found is published.
func (q *reviewQueue) popDue(now time.Time, limit int) []*cell {
	var due []*cell
	for len(due) < limit && q.until(now) <= 0 {
		due = append(due, heap.Pop(q).(*cell))
	}
	return due
}
