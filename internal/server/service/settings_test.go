package service

import (
	"log/slog"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/sink"
)

func TestOnlyARetentionThatErasesMoreIsAnnounced(t *testing.T) {
	const day = 24 * time.Hour
	var log strings.Builder
	s := &Service{Log: slog.New(slog.NewTextHandler(&log, nil))}
	for _, r := range []sink.Retention{{Cycles: 90 * day}, {Cycles: 100 * day}, {Cycles: 30 * day, Refusals: day}, {}} {
		testkit.Check(t, s.Apply(Settings{Config: config.Config{Retention: r}}))
	}
	got := strings.Join(regexp.MustCompile(`setting=\w+ days=\d+`).FindAllString(log.String(), -1), ", ")
	if got != "setting=cycles days=90, setting=refusals days=1, setting=cycles days=30" {
		t.Errorf("the log is:\n%s", log.String())
	}
}

// everyInterface stands for a listener on 0.0.0.0.
type everyInterface struct{ net.Listener }

func (everyInterface) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv6unspecified, Port: 8080} }

func TestLinksNameAHostThatCanBeDialled(t *testing.T) {
	if got := (HTTPOptions{}).URL(everyInterface{}); !regexp.MustCompile(`^http://[\w.-]+:8080$`).MatchString(got) {
		t.Errorf("the pages are at %s", got)
	}
}
