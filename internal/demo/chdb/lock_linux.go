package chdb

import (
	"context"
	"errors"
	"os"
	"syscall"
	"time"
)

// lockFile waits until no other caller, in any process, holds the file. The system lets go if the holder dies.
func lockFile(ctx context.Context, path string) (unlock func(), err error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o644)
	if err != nil {
		return nil, err
	}
	for {
		err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
		if err == nil {
			return func() { _ = file.Close() }, nil
		}
		if !errors.Is(err, syscall.EWOULDBLOCK) || ctx.Err() != nil {
			return nil, errors.Join(ctx.Err(), err, file.Close())
		}
		time.Sleep(100 * time.Millisecond)
	}
}
