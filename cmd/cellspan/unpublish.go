package main

import (
	"context"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/internal/terminal/output"
)

func init() {
	register[unpublishCmd]("unpublish", "Delete stored models. With no id, list them.")
}

type unpublishCmd struct {
	IDs []string `arg:"" optional:"" name:"model-id" help:"A model that no fleet is using."`
	natsFlags
	formatFlags
}

func (c *unpublishCmd) Run(ctx context.Context, con console) error {
	return c.withJetStream(func(js jetstream.JetStream) error {
		models, err := registry.Open(ctx, js)
		if err != nil {
			return err
		}
		for _, id := range c.IDs {
			if err := models.Remove(ctx, id); err != nil {
				return err
			}
			con.warnf("removed model %s", id)
		}
		if len(c.IDs) > 0 {
			return nil
		}
		uses, err := models.Uses(ctx)
		if err != nil {
			return err
		}
		return output.Write(con.out, c.Format, uses,
			output.Text("model_id", func(u registry.Use) string { return u.ID }),
			output.Text("kind", func(u registry.Use) string { return string(u.Kind) }),
			output.Text("in_force_for", func(u registry.Use) string { return strings.Join(u.InForceFor, " ") }),
			output.Text("kept_for", func(u registry.Use) string { return strings.Join(u.KeptFor, " ") }))
	})
}
