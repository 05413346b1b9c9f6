package chdb

import (
	"archive/tar"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/klauspost/compress/gzip"
)

// LibraryVariable names the environment variable that points at a libchdb which the user got by other means.
const LibraryVariable = "CELLSPAN_CHDB_LIBRARY"

// ErrUnavailable is wrapped by errors which mean that this machine lacks the engine, not that it failed.
var ErrUnavailable = errors.New("the embedded ClickHouse is not available")

// release is an npm package that holds the engine.
type release struct {
	name, version, sha256 string
}

// pinned is the one build that has been tried. It is for Linux on amd64 with glibc.
var pinned = release{
	name:    "@chdb/lib-linux-x64-gnu",
	version: "26.7.3-stable.1",
	sha256:  "c0d32b129e988f2b9a9a31c9141aecf5e1e2453f9a079efc4d36ab8e3f92b2ad",
}

const libraryName = "libchdb.so"

// Library returns the path of the engine, and fetches it into the user's cache folder if it is not
// there yet. notify, which may be nil, is told before that wait.
func Library(ctx context.Context, notify func(string)) (string, error) {
	path, err := findLibrary(ctx, notify)
	if err != nil && ctx.Err() == nil {
		return "", fmt.Errorf("%w: %w. It comes from the npm package %s, which needs Linux on amd64 and npm on PATH. "+
			"Or set %s to a libchdb from github.com/chdb-io/chdb, or use a ClickHouse server (docker compose up)",
			ErrUnavailable, err, pinned.spec(), LibraryVariable)
	}
	return path, err
}

func findLibrary(ctx context.Context, notify func(string)) (string, error) {
	if path := os.Getenv(LibraryVariable); path != "" {
		if _, err := os.Stat(path); err != nil {
			return "", fmt.Errorf("%s: %w", LibraryVariable, err)
		}
		return filepath.Abs(path)
	}
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		return "", fmt.Errorf("no build is pinned for %s/%s", runtime.GOOS, runtime.GOARCH)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	return pinned.install(ctx, filepath.Join(cache, "cellspan", "chdb-"+pinned.version), notify)
}

func (r release) spec() string { return r.name + "@" + r.version }

// install puts the library in dir, once. It appears by a rename, so a file of that name is whole and checked.
func (r release) install(ctx context.Context, dir string, notify func(string)) (string, error) {
	path := filepath.Join(dir, libraryName)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	if notify != nil {
		notify("Fetching ClickHouse with npm, once (180 MB), into " + dir)
	}
	unlock, err := lockFile(ctx, filepath.Join(dir, "lock"))
	if err != nil {
		return "", err
	}
	defer unlock()
	if _, err := os.Stat(path); err == nil { // another process fetched it while this one waited
		return path, nil
	}

	scratch := filepath.Join(dir, "partial") // a fixed name, so that what a killed fetch left is cleared
	if err := errors.Join(os.RemoveAll(scratch), os.Mkdir(scratch, 0o755)); err != nil {
		return "", err
	}
	defer os.RemoveAll(scratch)
	tarball, err := r.download(ctx, scratch)
	if err != nil {
		return "", err
	}
	unpacked := filepath.Join(scratch, libraryName)
	if err := r.unpack(tarball, unpacked); err != nil {
		return "", err
	}
	return path, os.Rename(unpacked, path)
}

func (r release) download(ctx context.Context, dir string) (tarball string, err error) {
	// One retry: npm's default of two, with its back-off, keeps someone who is offline waiting for over a minute.
	npm := exec.CommandContext(ctx, "npm", "pack", "--ignore-scripts", "--loglevel=error",
		"--fetch-retries=1", "--fetch-retry-mintimeout=2000", r.spec())
	npm.Dir = dir
	var complaint tail
	npm.Stderr = &complaint
	if err := npm.Run(); err != nil {
		return "", fmt.Errorf("npm pack: %s", strings.TrimSpace(err.Error()+"\n"+complaint.String()))
	}
	entries, err := os.ReadDir(dir)
	if err != nil || len(entries) != 1 {
		return "", errors.Join(errors.New("npm pack did not leave one tarball"), err)
	}
	return filepath.Join(dir, entries[0].Name()), nil
}

// unpack checks the tarball, and only then reads the library out of it.
func (r release) unpack(tarball, target string) error {
	packed, err := os.Open(tarball)
	if err != nil {
		return err
	}
	defer packed.Close()
	hash := sha256.New()
	size, err := io.Copy(hash, packed)
	if err != nil {
		return err
	}
	if sum := hex.EncodeToString(hash.Sum(nil)); sum != r.sha256 {
		return fmt.Errorf("the package's SHA-256 is %s, not the pinned %s", sum, r.sha256)
	}
	unzipped, err := gzip.NewReader(io.NewSectionReader(packed, 0, size))
	if err != nil {
		return err
	}
	for archive := tar.NewReader(unzipped); ; {
		header, err := archive.Next()
		if err != nil {
			return fmt.Errorf("look for %s in the package: %w", libraryName, err)
		}
		if header.Name == "package/"+libraryName {
			return writeFile(target, archive)
		}
	}
}

func writeFile(path string, content io.Reader) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o755)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return errors.Join(err, file.Sync(), file.Close())
}
