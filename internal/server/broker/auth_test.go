package broker_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nkeys"

	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
)

func file(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// admitsOnly checks that the service and the right client can use JetStream, and the wrong ones cannot connect.
func admitsOnly(t *testing.T, o broker.ServerOptions, right broker.Auth, wrong ...broker.Auth) {
	t.Helper()
	server, own := brokertest.StartWith(t, o)
	if _, err := own.CreateStream(t.Context(), jetstream.StreamConfig{Name: "shared"}); err != nil {
		t.Fatal(err)
	}
	nc, err := broker.Connect(server.URL(), right)
	if err != nil {
		t.Fatal(err)
	}
	defer nc.Close()
	if _, err := testkit.Must(jetstream.New(nc)).Stream(t.Context(), "shared"); err != nil {
		t.Error(err)
	}
	for i, auth := range append(wrong, broker.Auth{}) {
		if nc, err := broker.Connect(server.URL(), auth); err == nil {
			nc.Close()
			t.Errorf("wrong client %d got in", i)
		}
	}
}

func TestPasswordsAndTokensNeedNoConfiguration(t *testing.T) {
	admitsOnly(t, broker.ServerOptions{Auth: broker.Auth{User: "u", PasswordFile: file(t, "se cret\r\n")}},
		broker.Auth{User: "u", Password: "se cret"}, broker.Auth{User: "u", Password: "other"})
	admitsOnly(t, broker.ServerOptions{Auth: broker.Auth{Token: "secret"}}, broker.Auth{TokenFile: file(t, "secret\n")}, broker.Auth{Token: "other"})
}

func TestNKeys(t *testing.T) {
	seed := func() broker.Auth {
		return broker.Auth{NKey: file(t, string(testkit.Must(testkit.Must(nkeys.CreateUser()).Seed())))}
	}
	right := seed()
	admitsOnly(t, broker.ServerOptions{Auth: right}, right, seed())
}

func TestTheServiceGetsInBesideAConfigurationsOwnUsers(t *testing.T) {
	for _, config := range []string{
		`authorization {user: u, password: secret}`,
		`authorization {users: [{user: u, password: secret}]}`,
		`accounts {A {jetstream: on, users: [{user: u, password: secret}]}, SYS {users: [{user: s, password: t}]}}, system_account: SYS`,
		`accounts {other {}, cellspan {jetstream: on, users: [{user: u, password: secret}]}}`,
	} {
		admitsOnly(t, broker.ServerOptions{ConfigFile: file(t, config)}, broker.Auth{User: "u", Password: "secret"})
	}
	admitsOnly(t, broker.ServerOptions{ConfigFile: file(t, `authorization {token: secret}`)}, broker.Auth{Token: "secret"})
}

func TestCredentialsFiles(t *testing.T) {
	operator, account, system := testkit.Must(nkeys.CreateOperator()), testkit.Must(nkeys.CreateAccount()), testkit.Must(nkeys.CreateAccount())
	public := func(k nkeys.KeyPair) string { return testkit.Must(k.PublicKey()) }
	claims := jwt.NewAccountClaims(public(account))
	claims.Limits.DiskStorage, claims.Limits.Streams = -1, -1
	config := file(t, fmt.Sprintf("operator: %q\nsystem_account: %s\nresolver: MEMORY\nresolver_preload {%[2]s: %q, %s: %q}",
		testkit.Must(jwt.NewOperatorClaims(public(operator)).Encode(operator)),
		public(system), testkit.Must(jwt.NewAccountClaims(public(system)).Encode(operator)), public(account), testkit.Must(claims.Encode(operator))))
	creds := func(issuer nkeys.KeyPair) broker.Auth {
		user := testkit.Must(nkeys.CreateUser())
		return broker.Auth{Creds: file(t, string(testkit.Must(jwt.FormatUserConfig(testkit.Must(jwt.NewUserClaims(public(user)).Encode(issuer)), testkit.Must(user.Seed())))))}
	}
	admitsOnly(t, broker.ServerOptions{ConfigFile: config, Auth: creds(account)}, creds(account), creds(testkit.Must(nkeys.CreateAccount())))
	wantError(t, startError(t, broker.ServerOptions{Listen: "127.0.0.1:0", ConfigFile: config}), "--nats-creds")
}

// selfSigned returns a certificate for 127.0.0.1 that is its own authority.
func selfSigned(t *testing.T) (cert, key string) {
	private := ed25519.NewKeyFromSeed([]byte(rand.Text() + rand.Text())[:ed25519.SeedSize])
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}}
	template.Subject.CommonName = rand.Text()
	save := func(kind string, der []byte) string {
		return file(t, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return save("CERTIFICATE", testkit.Must(x509.CreateCertificate(rand.Reader, template, template, private.Public(), private))),
		save("PRIVATE KEY", testkit.Must(x509.MarshalPKCS8PrivateKey(private)))
}

func TestTLSChecksBothSides(t *testing.T) {
	serverCert, serverKey := selfSigned(t)
	clientCert, clientKey := selfSigned(t)
	otherCert, otherKey := selfSigned(t)
	admitsOnly(t, broker.ServerOptions{Auth: broker.Auth{TLSCert: serverCert, TLSKey: serverKey, Token: "secret"}},
		broker.Auth{TLSCA: serverCert, Token: "secret"}, broker.Auth{TLSCA: otherCert, Token: "secret"}, broker.Auth{Token: "secret"})
	admitsOnly(t, broker.ServerOptions{Auth: broker.Auth{TLSCert: serverCert, TLSKey: serverKey, TLSCA: clientCert}},
		broker.Auth{TLSCA: serverCert, TLSCert: clientCert, TLSKey: clientKey},
		broker.Auth{TLSCA: serverCert, TLSCert: otherCert, TLSKey: otherKey}, broker.Auth{TLSCA: serverCert})

	plain, _ := brokertest.Start(t)
	_, err := broker.Connect(plain, broker.Auth{TLSCA: serverCert})
	wantError(t, err, nats.ErrSecureConnWanted.Error())
}

func TestNoSecretReachesAnErrorOrTheLog(t *testing.T) {
	const secret = "hunter2"
	var log bytes.Buffer
	server, _ := brokertest.StartWith(t, broker.ServerOptions{
		ConfigFile: file(t, "debug: true, trace: true"), Auth: broker.Auth{User: "u", Password: secret + "!"},
		Logger: slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	})
	host := strings.TrimPrefix(server.URL(), "nats://")
	var errs []error
	for _, url := range []string{"nats://u:%s@%s", "%s@%s", "nats://u:%s%%zz@%s", "nats://u:%s/x@%s", "nats://u:1/%s@%s", "nats://u:%s,x@%s", "nats://u:%s@%s, u:%[1]s@%s"} {
		_, err := broker.Connect(fmt.Sprintf(url, secret, host), broker.Auth{})
		errs = append(errs, err)
	}
	for _, auth := range []broker.Auth{
		{User: "u", Password: secret}, {Token: secret}, {Password: secret}, {Token: secret, TokenFile: secret}, {User: "u", PasswordFile: secret},
		{NKey: secret}, {Creds: secret}, {NKey: file(t, "SU"+secret)}, {Creds: file(t, secret)},
	} {
		_, err := broker.Connect(server.URL(), auth)
		errs = append(errs, err, fmt.Errorf("%v %+[1]v", auth))
	}
	for _, value := range []string{`"` + secret, "1" + secret + " x", "$" + secret, "[" + secret + "]"} {
		t.Setenv("PASSWORD", value)
		errs = append(errs, startError(t, broker.ServerOptions{Listen: "127.0.0.1:0", ConfigFile: file(t, "authorization {user: u, password: $PASSWORD}")}))
	}
	server.Stop()
	for i, err := range errs {
		if err == nil || strings.Contains(err.Error(), secret) {
			t.Errorf("error %d: %v", i, err)
		}
	}
	if strings.Contains(log.String(), secret) || !strings.Contains(log.String(), "authentication error") {
		t.Errorf("the log:\n%s", &log)
	}
}
