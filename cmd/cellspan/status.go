package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[statusCmd]("status", "Show the service's fleets, a fleet's cells, or one cell.")
}

type statusCmd struct {
	Cell        string   `arg:"" optional:"" help:"The cell to show. Without --fleet it is looked for in every fleet."`
	Fleet       string   `placeholder:"FLEET" help:"List this fleet's cells, worst first."`
	Only        []string `placeholder:"CONDITION" help:"List only cells in this condition, such as at_risk, silent or unusable."`
	Limit       int      `default:"100" placeholder:"N" help:"Most cells to list of a fleet, or 0 for all (default ${default})."`
	formatFlags `embed:""`
	serviceFlags
}

// serviceFlags are those of the commands that ask a running service's API.
type serviceFlags struct {
	URL        string `default:"http://127.0.0.1:8080" help:"Where the service's pages are (default ${default})."`
	tokenFlags `embed:""`
	HTTPTLSCA  string `name:"http-tls-ca" placeholder:"FILE" help:"Authority that the service's certificate must come from (PEM), if not one of the system's."`
}

func (c *statusCmd) Run(ctx context.Context, con console) error {
	if c.Limit < 0 {
		return errors.New("--limit cannot be negative")
	}
	client, err := c.client()
	if err != nil {
		return err
	}
	defer client.HTTP.CloseIdleConnections()
	switch {
	case c.Cell != "":
		err = c.showCell(ctx, con, client)
	case c.Fleet != "" || len(c.Only) > 0:
		err = c.showCells(ctx, con, client)
	default:
		err = c.showFleets(ctx, con, client)
	}
	return withRemedy(err)
}

func (c serviceFlags) client() (api.Client, error) {
	address, err := httpURL("--url", c.URL)
	if err != nil {
		return api.Client{}, err
	}
	token, err := c.token()
	if err != nil {
		return api.Client{}, err
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	if c.HTTPTLSCA != "" {
		pem, err := os.ReadFile(c.HTTPTLSCA)
		if err != nil {
			return api.Client{}, fmt.Errorf("--http-tls-ca: %w", err)
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(pem) {
			return api.Client{}, fmt.Errorf("--http-tls-ca: %s holds no certificate in PEM", c.HTTPTLSCA)
		}
	}
	return api.Client{URL: address.String(), Token: token, HTTP: &http.Client{Transport: transport, Timeout: 30 * time.Second}}, nil
}

// withRemedy names the flag that mends a failure to reach the service.
func withRemedy(err error) error {
	dialing, _ := errors.AsType[*net.OpError](err)
	switch {
	case err == nil:
		return nil
	case refusedWith(err, http.StatusUnauthorized):
		return errors.New("the service wants its token: give the right one with --http-token-file or CELLSPAN_HTTP_TOKEN")
	case speaksTLS(err.Error()):
		return errors.New("the service uses TLS: give --url with https://")
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return fmt.Errorf("%w: name its authority with --http-tls-ca", err)
	case dialing != nil && dialing.Op == "dial":
		return fmt.Errorf("%w: start cellspan serve, or give its --http-listen address with --url", dialing)
	}
	return err
}

func refusedWith(err error, status int) bool {
	refusal, ok := errors.AsType[*api.Error](err)
	return ok && refusal.Status == status
}

func (c *statusCmd) showFleets(ctx context.Context, con console, client api.Client) error {
	fleets, err := client.Fleets(ctx)
	if err != nil {
		return err
	}
	if len(fleets) == 0 {
		con.warnf("The service knows no cell yet.")
	}
	return writeFleets(con.out, c.Format, fleets)
}

// fleets returns the one that was named, or else all.
func (c *statusCmd) fleets(ctx context.Context, client api.Client) ([]string, error) {
	if c.Fleet != "" {
		return []string{c.Fleet}, schemas.ValidateID(c.Fleet)
	}
	fleets, err := client.Fleets(ctx)
	var names []string
	for _, f := range fleets {
		names = append(names, f.Fleet)
	}
	return names, err
}

func (c *statusCmd) showCells(ctx context.Context, con console, client api.Client) error {
	params := url.Values{}
	for _, name := range c.Only {
		condition, err := index.FindCondition(strings.ReplaceAll(name, "-", "_"))
		if err != nil {
			return fmt.Errorf("--only: %w", err)
		}
		params.Set(index.AllConditions[condition].Name, "true")
	}
	fleets, err := c.fleets(ctx, client)
	if err != nil {
		return err
	}
	var all []api.Cell
	for _, fleet := range fleets {
		cells, total, err := client.Cells(ctx, fleet, params, c.Limit)
		if err != nil {
			return err
		}
		if all = append(all, cells...); c.Limit > 0 && total > c.Limit {
			con.warnf("These are the worst %d of %d cells in fleet %s. --limit 0 lists all.", len(cells), total, fleet)
		} else if total > len(cells) {
			con.warnf("%d cells of fleet %s moved in the order while it was read, and are missing.", total-len(cells), fleet)
		}
	}
	return api.WriteCells(con.out, c.Format, all)
}

func (c *statusCmd) showCell(ctx context.Context, con console, client api.Client) error {
	fleets, err := c.fleets(ctx, client)
	if err = cmp.Or(schemas.ValidateID(c.Cell), err); err != nil {
		return err
	}
	var found []api.CellDetail
	var in []string
	for _, fleet := range fleets {
		cell, err := client.Cell(ctx, fleet, c.Cell)
		if err == nil {
			found, in = append(found, cell), append(in, strconv.Quote(fleet))
		} else if c.Fleet != "" || !refusedWith(err, http.StatusNotFound) {
			return err
		}
	}
	switch {
	case len(found) == 0:
		return fmt.Errorf("nothing is known of cell %q in any fleet", c.Cell)
	case len(found) > 1:
		return fmt.Errorf("fleets %s each have a cell %q: choose with --fleet", strings.Join(in, " and "), c.Cell)
	case c.Format == output.JSON:
		return output.WriteJSON(con.out, found[0])
	case c.Format == output.CSV:
		return api.WriteCells(con.out, c.Format, []api.Cell{found[0].Cell})
	}
	return describeCell(con.out, found[0])
}
