//go:build !linux

package chdb

import (
	"context"
	"errors"
)

// The engine is fetched on Linux only.
func lockFile(context.Context, string) (unlock func(), err error) {
	return nil, errors.ErrUnsupported
}
