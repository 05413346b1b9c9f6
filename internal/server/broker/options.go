package broker

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

const loopback = "127.0.0.1"

func (o ServerOptions) natsOptions() (opts *server.Options, err error) {
	opts = &server.Options{}
	if o.ConfigFile != "" {
		if opts, err = server.ProcessConfigFile(o.ConfigFile); err != nil {
			return nil, configError(o.ConfigFile, err)
		}
	}
	opts.JetStream, opts.NoSigs, opts.DisableJetStreamBanner = true, true, true
	opts.ServerName = cmp.Or(opts.ServerName, "cellspan")
	if opts.StoreDir = cmp.Or(o.DataDir, opts.StoreDir); opts.StoreDir == "" {
		return nil, errors.New("the embedded NATS server needs a folder for its streams: give --data-dir")
	}
	// To nats-server no host means every interface. Here that has to be asked for.
	opts.Host, opts.HTTPHost = cmp.Or(opts.Host, loopback), cmp.Or(opts.HTTPHost, loopback)
	for _, l := range listeners(opts) {
		if l.port != 0 {
			*l.host = cmp.Or(*l.host, loopback)
		}
	}
	return opts, errors.Join(
		setAddress(o.Listen, &opts.Host, &opts.Port),
		setAddress(o.MQTTListen, &opts.MQTT.Host, &opts.MQTT.Port),
		setSync(o.Sync, opts),
	)
}

// configError drops the parser's account of a variable's value, which is usually a password.
func configError(file string, err error) error {
	if before, _, found := strings.Cut(err.Error(), "could not be parsed"); found {
		return fmt.Errorf(`NATS configuration %s: %scould not be parsed: start its value with a letter, or put "double quotes" inside it`, file, before)
	}
	return fmt.Errorf("NATS configuration %s: %w", file, err)
}

func setAddress(address string, host *string, port *int) error {
	if address == "" {
		return nil
	}
	name, digits, splitErr := net.SplitHostPort(address)
	number, err := strconv.ParseUint(digits, 10, 16)
	if splitErr != nil || err != nil {
		return fmt.Errorf("cannot listen on %q: give HOST:PORT, such as 127.0.0.1:4222", address)
	}
	*host, *port = cmp.Or(name, "0.0.0.0"), cmp.Or(int(number), server.RANDOM_PORT)
	return nil
}

func setSync(sync string, opts *server.Options) error {
	if sync == "" && opts.SyncInterval != 0 {
		return nil // the file has chosen
	}
	if sync == "" || sync == "always" {
		opts.SyncAlways = true
		return nil
	}
	interval, err := time.ParseDuration(sync)
	if err != nil || interval <= 0 {
		return fmt.Errorf(`sync setting %q: give "always" or a duration such as 1s`, sync)
	}
	opts.SyncAlways, opts.SyncInterval = false, interval
	return nil
}
