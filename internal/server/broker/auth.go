package broker

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/nats-io/nats.go"
)

// Auth holds the flags that say who this process is to NATS. An embedded server with no
// configuration file demands the same of its clients.
type Auth struct {
	Creds        string `name:"nats-creds" placeholder:"FILE" group:"NATS security" help:"Credentials file (a JWT and its seed)."`
	NKey         string `name:"nats-nkey" placeholder:"FILE" group:"NATS security" help:"File with an NKey seed."`
	User         string `name:"nats-user" placeholder:"NAME" group:"NATS security" help:"User name."`
	Password     string `name:"nats-password" placeholder:"SECRET" group:"NATS security" help:"Password. Others on the machine can see a flag: prefer the variable or a file."`
	PasswordFile string `name:"nats-password-file" placeholder:"FILE" group:"NATS security" help:"File with the password."`
	Token        string `name:"nats-token" placeholder:"SECRET" group:"NATS security" help:"Token. Prefer the variable or a file."`
	TokenFile    string `name:"nats-token-file" placeholder:"FILE" group:"NATS security" help:"File with the token."`
	TLSCA        string `name:"nats-tls-ca" placeholder:"FILE" group:"NATS security" help:"Authority that the other side's certificate must come from (PEM)."`
	TLSCert      string `name:"nats-tls-cert" placeholder:"FILE" group:"NATS security" help:"This process's own certificate (PEM)."`
	TLSKey       string `name:"nats-tls-key" placeholder:"FILE" group:"NATS security" help:"That certificate's key (PEM)."`
}

// String names the user and nothing else, so that printing an Auth gives no secret away.
func (a Auth) String() string {
	return fmt.Sprintf("NATS user %q", a.User)
}

// resolve returns a with its secret files read, or says which flags do not go together.
func (a Auth) resolve() (Auth, error) {
	var err error
	if a.Password, err = Secret("--nats-password", a.Password, a.PasswordFile); err != nil {
		return a, err
	}
	if a.Token, err = Secret("--nats-token", a.Token, a.TokenFile); err != nil {
		return a, err
	}
	a.PasswordFile, a.TokenFile = "", ""
	switch {
	case a.identities() > 1:
		return a, errors.New("give only one of --nats-creds, --nats-nkey, --nats-user and --nats-token")
	case (a.User == "") != (a.Password == ""):
		return a, errors.New("--nats-user and --nats-password (or --nats-password-file) go together: give both")
	case (a.TLSCert == "") != (a.TLSKey == ""):
		return a, errors.New("--nats-tls-cert and --nats-tls-key go together: give both")
	}
	return a, nil
}

func (a Auth) identities() (n int) {
	for _, given := range []string{a.Creds, a.NKey, a.User, a.Token} {
		if given != "" {
			n++
		}
	}
	return n
}

// Secret returns the value of a flag, or else what the file of its -file twin holds.
func Secret(flag, value, file string) (string, error) {
	if file == "" {
		return value, nil
	}
	if value != "" {
		return "", fmt.Errorf("give %s or %[1]s-file, not both", flag)
	}
	text, err := readSecretFile(flag+"-file", file)
	if err != nil {
		return "", err
	}
	if value = strings.TrimRight(string(text), "\r\n"); value == "" {
		return "", fmt.Errorf("%s-file: %s is empty", flag, file)
	}
	return value, nil
}

// readSecretFile leaves the name out of its error, because people paste the secret itself where its file should go.
func readSecretFile(flag, file string) ([]byte, error) {
	text, err := os.ReadFile(file)
	if pathErr, ok := errors.AsType[*os.PathError](err); ok {
		return nil, fmt.Errorf("%s must name a file that can be read: %w", flag, pathErr.Err)
	}
	return text, err
}

// identity returns the option that presents a resolved Auth's credentials. It is nil without any.
func (a Auth) identity() (nats.Option, error) {
	switch {
	case a.Creds != "":
		_, err := readSecretFile("--nats-creds", a.Creds)
		return nats.UserCredentials(a.Creds), err
	case a.NKey != "":
		if _, err := readSecretFile("--nats-nkey", a.NKey); err != nil {
			return nil, err
		}
		option, err := nats.NkeyOptionFromSeed(a.NKey)
		if err != nil {
			return nil, fmt.Errorf("--nats-nkey: %s does not hold a user's seed: %w", a.NKey, err)
		}
		return option, nil
	case a.User != "":
		return nats.UserInfo(a.User, a.Password), nil
	case a.Token != "":
		return nats.Token(a.Token), nil
	}
	return nil, nil
}
