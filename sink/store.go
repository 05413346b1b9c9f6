package sink

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/schemas/migrations"
)

// Options says how to reach ClickHouse.
type Options struct {
	// DSN is clickhouse://USER@HOST:PORT/DATABASE, or the same with http or https. Add ?secure=true for TLS.
	DSN string
	// Password, or else the content of PasswordFile, takes the place of one in the DSN.
	Password, PasswordFile string
	// CAFile holds the authorities to trust, and CertFile and KeyFile the client's certificate. Each turns TLS on.
	CAFile, CertFile, KeyFile string
	// Cluster, if set, makes new tables replicated over that cluster, which must have one shard.
	Cluster string
	Logger  *slog.Logger
}

// Store is one ClickHouse database. It is safe for concurrent use.
type Store struct {
	// conn logs in to no database, so that it works before there is one. Queries name it by s.table.
	conn    clickhouse.Conn
	options clickhouse.Options
	target  migrations.Target
	log     *slog.Logger

	mu       sync.Mutex
	fault    error  // why Run is not writing, or nil while it is
	consumer string // the durable consumers' name, once Run has learnt it
	settings settingsRow

	// judging is held for reading from when a batch is judged until it is in, and for writing to change the criteria.
	judging  sync.RWMutex
	criteria *criteria

	// Each of these holds a signal until the task that it wakes has seen it.
	newSettings, newRetention, newDeletions chan struct{}
	// writers has a place for each batch that may be written at once, so that many shards do not use up the connections.
	writers chan struct{}
	// hasDeduplicateInsert is whether the server has that setting, which overrules insert_deduplicate.
	hasDeduplicateInsert atomic.Bool
	warnedOfQuorum       atomic.Bool
}

// Open checks the options. It does not dial, so ClickHouse may be down.
func Open(o Options) (*Store, error) {
	options, err := o.driverOptions()
	if err != nil {
		return nil, err
	}
	s := &Store{
		options: *options,
		target:  migrations.Target{Cluster: o.Cluster},
		log:     cmp.Or(o.Logger, slog.New(slog.DiscardHandler)),
		fault:   errors.New("the sink has not reached ClickHouse yet"),

		newSettings: make(chan struct{}, 1), newRetention: make(chan struct{}, 1), newDeletions: make(chan struct{}, 1),
		writers: make(chan struct{}, 4),
	}
	for _, feature := range features.Table() {
		s.target.Features = append(s.target.Features, feature.Name)
	}
	if _, err := s.target.OnCluster(); err != nil {
		return nil, err
	}
	options.Auth.Database = ""
	if s.conn, err = clickhouse.Open(options); err != nil {
		return nil, fmt.Errorf("ClickHouse: %w", err)
	}
	return s, nil
}

func (s *Store) database() string {
	return "`" + strings.NewReplacer(`\`, `\\`, "`", "\\`").Replace(s.options.Auth.Database) + "`"
}

func (s *Store) table(name string) string { return s.database() + "." + name }

// Close frees the connections. End Run first.
func (s *Store) Close() error { return s.conn.Close() }

// Ready returns nil if Run is writing rows, and otherwise says why not. It does not wait: Run
// notices within a few seconds that ClickHouse has gone, even when it has nothing to write.
func (s *Store) Ready(context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.fault
}

// unhurried returns the context for work on ClickHouse, which ends only some time after ctx does.
// That lets a stop finish the batch in hand, and spares the server connections that are cut in mid-exchange.
func unhurried(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	const grace = 3 * time.Second
	work, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	forget := context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })
	return work, func() { forget(); cancel() }
}

func (o Options) driverOptions() (*clickhouse.Options, error) {
	options, err := parseDSN(o.DSN)
	if err != nil {
		return nil, err
	}
	if o.Password == "" && o.PasswordFile != "" {
		content, err := os.ReadFile(o.PasswordFile)
		if err != nil {
			return nil, fmt.Errorf("ClickHouse password: %w", err)
		}
		o.Password = strings.TrimRight(string(content), "\r\n")
	}
	options.Auth.Password = cmp.Or(o.Password, options.Auth.Password)
	options.Auth.Database = cmp.Or(options.Auth.Database, "default")
	options.DialTimeout = cmp.Or(options.DialTimeout, 5*time.Second)
	if options.Protocol == clickhouse.HTTP { // where the driver's own limit of five minutes overrules a longer context
		options.ReadTimeout = cmp.Or(options.ReadTimeout, mutationTimeout)
	}
	if o.CAFile != "" || o.CertFile != "" || o.KeyFile != "" {
		if options.Protocol == clickhouse.HTTP && options.TLS == nil {
			return nil, errors.New("ClickHouse certificates need TLS: begin the DSN with https:// and add ?secure=true")
		}
		options.TLS = cmp.Or(options.TLS, &tls.Config{})
		if err := o.loadCertificates(options.TLS); err != nil {
			return nil, fmt.Errorf("ClickHouse TLS: %w", err)
		}
	}
	return options, nil
}

// parseDSN quotes nothing of a bad DSN, and refuses one in which an unescaped password would be taken
// for a host or a database, which later errors would name.
func parseDSN(dsn string) (*clickhouse.Options, error) {
	malformed := errors.New("the ClickHouse DSN cannot be read: write clickhouse://USER@HOST:9000/DATABASE, " +
		"with any password percent-encoded or, better, in a file. For TLS add ?secure=true")
	options, err := clickhouse.ParseDSN(dsn)
	if err != nil {
		return nil, malformed
	}
	scheme, rest, _ := strings.Cut(dsn, "://")
	if !slices.Contains([]string{"clickhouse", "tcp", "http", "https"}, scheme) {
		return nil, malformed
	}
	if end := strings.IndexAny(rest, "/?#"); end >= 0 && strings.Contains(rest[end:], "@") {
		return nil, malformed
	}
	return options, nil
}

func (o Options) loadCertificates(config *tls.Config) error {
	if o.CAFile != "" {
		authorities, err := os.ReadFile(o.CAFile)
		if err != nil {
			return err
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(authorities) {
			return fmt.Errorf("%s holds no PEM certificate", o.CAFile)
		}
	}
	if o.CertFile != "" || o.KeyFile != "" {
		certificate, err := tls.LoadX509KeyPair(o.CertFile, o.KeyFile)
		if err != nil {
			return fmt.Errorf("client certificate and key: %w", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return nil
}
