// Package replace writes a file whole or not at all, so that a failed write costs nobody the old one.
package replace

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Check says early what would stop File from writing path, and refuses to overwrite the input.
func Check(path, input string) error {
	info, err := os.Stat(path)
	if err != nil {
		if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
			return fmt.Errorf("there is no folder %s to write %s in", filepath.Dir(path), filepath.Base(path))
		}
		return nil
	}
	if info.IsDir() {
		return fmt.Errorf("%s is a folder: name a file", path)
	}
	if source, err := os.Stat(input); err == nil && os.SameFile(info, source) {
		return fmt.Errorf("%s is the input: name another file", path)
	}
	return nil
}

// File gives path the contents that write produces. A link is followed, and a device or pipe is written to.
func File(path string, write func(io.Writer) error) error {
	mode := fs.FileMode(0o644)
	if info, err := os.Stat(path); err == nil {
		if mode = info.Mode(); !mode.IsRegular() {
			device, err := os.OpenFile(path, os.O_WRONLY, 0)
			if err != nil {
				return err
			}
			return errors.Join(write(device), device.Close())
		}
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return err
		}
	}
	f, err := os.CreateTemp(filepath.Dir(path), ".cellspan-*")
	if err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	defer os.Remove(f.Name())
	if err := errors.Join(write(f), f.Chmod(mode), f.Close()); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return os.Rename(f.Name(), path)
}
