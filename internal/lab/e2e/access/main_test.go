// Package access tests the API's tokens, roles, audit trail and OpenAPI document on real processes.
package access

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/accounts"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

const (
	subscriber = "447700900123"
	pin        = "804173952617"
	pinHash    = "3fc67dd48e7f515150b3ca2ef7405fc45b81db3a94e7e300afc5a9c0c5b2b36f597cc2af131ec81c7076f366a4c31403"
	// folder has a number for its name, so that each node logs one when it starts.
	folder = "447700900777"
)

const catalog = `
numbering: {country_code: "44", national_prefix: "0"}
services:
  - name: prepaid
    key: 1
    prepaid: {tariffs: {flat: {per_second: "0.01"}}}
  - name: free
    key: 3
    timers: {idle: 10m, reset_timer: 10m}
    toll_free:
      flows:
        staff:
          numbers: [448081570002]
          steps:
            start: {pin: {messages: 120, hashes: pin1-` + pinHash + `}, then: desk, else: refuse}
            desk: {connect: 442079460009}
            refuse: {release: barred}
        direct:
          numbers: [448081570005]
          steps:
            start: {connect: 442079460005}
`

// site is a cluster that has had some calls, with a token of each kind.
type site struct {
	*rig.Rig
	t      *testing.T
	api    *description
	tokens map[string]string // by name, all that were ever made
	call   string            // the ID of the subscriber's prepaid call
}

// TestAccess runs its parts in order, since each leaves the cluster to the next.
func TestAccess(t *testing.T) {
	s := start(t)
	for _, part := range []struct {
		name string
		run  func(site)
	}{
		{"every route refuses what it should", site.refusals},
		{"every route answers as described", site.answers},
		{"a masked token sees no number", site.masking},
		{"wrong requests for tokens are refused", site.wrongTokens},
		{"requests have limits", site.limits},
		{"every change is listed with its author", site.changes},
		{"no secret is on disk", site.secrets},
		{"tokens survive a promotion and a restore", site.recovery},
	} {
		if !t.Run(part.name, func(t *testing.T) { sub := s; sub.Rig, sub.t = s.For(t), t; part.run(sub) }) {
			return
		}
	}
}

func start(t *testing.T) site {
	r := rig.Start(t, devcluster.Options{
		Dir: filepath.Join(t.TempDir(), folder), Shards: 2, Catalog: []byte(catalog),
		Adjust: func(_ int, f *config.File) { f.LogLevel, f.MaskLogs = slog.LevelDebug, true },
	})
	s := site{Rig: r, t: t, api: readDescription(t, r.Nodes[0].Admin), tokens: map[string]string{"config": r.Token}}
	s.create(admin.TokenRequest{Name: "read", Role: cluster.Read})
	s.create(admin.TokenRequest{Name: "care", Role: cluster.Care})
	s.create(admin.TokenRequest{Name: "admin", Role: cluster.Admin, Expires: time.Now().Add(time.Hour)})
	s.create(admin.TokenRequest{Name: "masked", Role: cluster.Care, Masked: true})
	s.Check(accounts.Fund(t.Context(), s.as("care"), "flat", 10*services.Unit, []services.Number{subscriber}))

	sw := r.Switch(sim.Config{Timeout: time.Minute})
	sw.Place(t.Context(), rig.Call(subscriber, 5*time.Second), sim.Play{})
	s.call = r.CDR(subscriber).ID
	staff := sim.Script{Variant: camel.CAP2, ServiceKey: 3, Calling: "447700900124", Called: "448081570002", Keys: []number.Digits{pin + "#"}}
	if record := sw.Place(t.Context(), staff, sim.Play{}); fmt.Sprint(record.RoutedTo) != "[442079460009]" {
		t.Fatalf("the PIN did not let the caller in: %+v", record)
	}
	sw.Close()
	return s
}

func (s site) create(request admin.TokenRequest) {
	s.t.Helper()
	created, err := s.Client().CreateToken(s.t.Context(), request)
	s.Check(err)
	s.tokens[request.Name] = created.Text
}

// as returns a client with the token of a name.
func (s site) as(name string) *admin.Client {
	client := s.Client()
	client.Token = s.tokens[name]
	return client
}
