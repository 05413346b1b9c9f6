package chdb

import (
	"context"
	"errors"
	"time"
)

const restartEvery = 2 * time.Second

// KeepRunning starts the server again, on the same folder and ports, whenever it ends. Each end and each failure to
// start goes to report. The function that it returns stops whichever server is then running.
func (s *Server) KeepRunning(report func(error)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		for current := s; current != nil; current = restart(ctx, s.options, report) {
			select {
			case <-ctx.Done():
				_ = current.Stop() // at worst it is killed, which its data survives
				return
			case <-current.exited:
				current.Kill() // frees the native port
				report(errors.Join(errors.New("it has ended"), current.exitErr))
			}
		}
	}()
	return func() {
		cancel()
		<-done
	}
}

// restart returns nil if ctx ends first.
func restart(ctx context.Context, o Options, report func(error)) *Server {
	for wait := restartEvery; ; wait = min(2*wait, 8*restartEvery) {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(wait):
		}
		s, err := Start(ctx, o)
		if err == nil {
			return s
		}
		if ctx.Err() == nil {
			report(err)
		}
	}
}
