package chdb

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// smallRelease puts an npm on PATH that delivers a package of a few bytes, and notes each call in a file.
func smallRelease(t *testing.T) (r release, calls string) {
	var packed bytes.Buffer
	zipped := gzip.NewWriter(&packed)
	archive := tar.NewWriter(zipped)
	err := archive.WriteHeader(&tar.Header{Name: "package/" + libraryName, Size: 6})
	_, writeErr := archive.Write([]byte("engine"))
	bin := t.TempDir()
	script := fmt.Sprintf("#!/bin/sh\necho \"$@\" >> '%[1]s/calls'\nsleep 0.2\ncp '%[1]s/small.tgz' .\n", bin)
	err = errors.Join(err, writeErr, archive.Close(), zipped.Close(),
		os.WriteFile(filepath.Join(bin, "small.tgz"), packed.Bytes(), 0o644),
		os.WriteFile(filepath.Join(bin, "npm"), []byte(script), 0o755))
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", bin+":"+os.Getenv("PATH"))
	return release{"small", "1.0.0", fmt.Sprintf("%x", sha256.Sum256(packed.Bytes()))}, filepath.Join(bin, "calls")
}

func TestManyCallersFetchTheEngineOnce(t *testing.T) {
	r, calls := smallRelease(t)
	dir := t.TempDir()
	var callers sync.WaitGroup
	for range 5 {
		callers.Go(func() {
			path, err := r.install(t.Context(), dir, nil)
			if content, _ := os.ReadFile(path); err != nil || string(content) != "engine" {
				t.Errorf("got %q, %v", content, err)
			}
		})
	}
	callers.Wait()
	if log, _ := os.ReadFile(calls); strings.Count(string(log), "small@1.0.0") != 1 {
		t.Errorf("npm was called as:\n%s", log)
	}
}

func TestAPackageWithAnotherChecksumIsNotInstalled(t *testing.T) {
	r, _ := smallRelease(t)
	r.sha256 = pinned.sha256
	dir := t.TempDir()
	if _, err := r.install(t.Context(), dir, nil); err == nil || !strings.Contains(err.Error(), "SHA-256") {
		t.Errorf("got %v", err)
	}
	if left, _ := os.ReadDir(dir); len(left) != 1 || left[0].Name() != "lock" {
		t.Errorf("it left %v", left)
	}
}

func TestWithoutNpmTheErrorSaysHowToGetTheEngine(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	t.Setenv(LibraryVariable, "")
	_, err := Library(t.Context(), nil)
	if !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "npm on PATH") || !strings.Contains(err.Error(), LibraryVariable) {
		t.Errorf("got %v", err)
	}
}
