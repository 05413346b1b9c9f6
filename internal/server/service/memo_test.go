package service

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cellspan/cellspan/internal/server/api"
)

func TestALongAnswerIsWorkedOutOnceAndKeptInProportion(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m memo[int, int]
		runs := 0
		ask := func(key int) (int, error) {
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			return m.get(ctx, key, func() (int, error) {
				time.Sleep(patience * 3 / 2)
				runs++
				return runs, nil
			})
		}
		expect := func(when string, want int, wantErr error) {
			if got, err := ask(0); got != want || !errors.Is(err, wantErr) {
				t.Errorf("%s: %d, %v", when, got, err)
			}
		}
		expect("at first", 0, api.ErrWorking)
		expect("asked again", 1, nil)
		time.Sleep(keepFactor * patience)
		expect("while it is kept", 1, nil)
		time.Sleep(keepFactor * patience)
		expect("once it is stale", 0, api.ErrWorking)
		expect("and again", 2, nil)

		release := make(chan struct{})
		defer close(release)
		for key := range mostRunning + 1 {
			if j := m.start(key+1, func() (int, error) { <-release; return 0, nil }); (j == nil) != (key == mostRunning) {
				t.Errorf("question %d started: %v", key+1, j != nil)
			}
		}
	})
}
