// Vehicle-go sends a vehicle's rows to cellspan. Its input stands in for the CAN bus.
package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/nats-io/nats.go"

	"github.com/cellspan/cellspan/gateway"
	"github.com/cellspan/cellspan/schemas"
)

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: vehicle-go URL FLEET VEHICLE < rows")
	}
	ctx, url, fleet, vehicle := context.Background(), os.Args[1], os.Args[2], os.Args[3]
	nc, err := nats.Connect(url, nats.MaxReconnects(-1), nats.RetryOnFailedConnect(true))
	check(err)
	defer nc.Close()
	client, err := gateway.New(nc, fleet, gateway.Options{})
	check(err)

	lines := bufio.NewScanner(os.Stdin)
	for lines.Scan() {
		var seconds int64
		s, p := schemas.NewSample(0), schemas.NewPackReading()
		_, err := fmt.Sscan(lines.Text(), &seconds, &s.CurrentA, &p.SOCPercent, &p.OdometerKm, &s.TemperatureC)
		check(err)
		s.UnixMicro, s.CurrentA = seconds*1e6, -s.CurrentA // the bus counts discharge as positive

		m := schemas.Message{Samples: []schemas.Sample{s}, Pack: []schemas.PackReading{p}}
		if err = client.Send(ctx, vehicle, m); errors.Is(err, gateway.ErrBacklogFull) {
			check(client.Flush(ctx))
			err = client.Send(ctx, vehicle, m)
		}
		check(err)
	}
	check(errors.Join(lines.Err(), client.Close(ctx)))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
