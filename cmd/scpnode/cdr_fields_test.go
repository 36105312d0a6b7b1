package main

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/dialogue"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/admin"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

const oneCallAtATime = `
numbering: {country_code: "44", national_prefix: "0"}
services:
  - name: prepaid
    key: 1
    timers: {overdue: 1h, idle: 1h}
    prepaid: {tariffs: {flat: {per_second: "0.01", max_calls: 1}}}
`

// One of these calls is in the log, and the other is answered at the edge.
func TestAForwardedCallIsChargedOnceAndItsCDRsSayWhere(t *testing.T) {
	testkit.Long(t)
	const subscriber = "447700900123"
	r := rig.Start(t, devcluster.Options{Nodes: 1, Catalog: []byte(oneCallAtATime)})
	t.Setenv("SCPNODE_URL", r.Nodes[0].Admin)
	t.Setenv("SCPNODE_TOKEN", r.Token)
	r.Check(r.Fund(t.Context(), services.Unit, subscriber))

	forwarded := sim.Script{
		Variant: camel.CAP3, ServiceKey: 1, Direction: dialogue.Forwarded, Calling: "441632960001", Called: "442079460001", Redirecting: subscriber,
		IMSI: "234150987654321", VLR: "919800005678", Cell: &number.CellGlobalID{MCC: "404", MNC: "45", LAC: 51234, CI: 61234}, Bearer: sim.Video,
		Talk: 10 * time.Second,
	}
	pending := forwarded
	pending.Direction, pending.Called, pending.Redirecting, pending.ForwardingPending = dialogue.Terminating, subscriber, "", true
	sw := r.Switch(sim.Config{Timeout: time.Minute})
	live := sw.Lockstep(t.Context(), []sim.Script{forwarded})
	if record := sw.Place(t.Context(), pending, sim.Play{}); record.Cause != 0 || record.Grants != 0 || record.Failure != "" {
		t.Errorf("with the account's one call up: %+v", record)
	}
	live.Finish()
	cdrs := r.AwaitCDRs(2, func(cluster.CDR) bool { return true })
	r.WantBalance(subscriber, services.Unit*90/100)

	export := []string{"cdr", "export", "--columns", "direction,charge,imsi,msc,vlr,cell,bearer,catalog_version"}
	wantLines := func(got outcome, lines ...string) {
		t.Helper()
		for _, line := range lines {
			if !strings.Contains(got.stdout, line) {
				t.Errorf("no %q in %+v", line, got)
			}
		}
	}
	const whole = "234150987654321,447700900000,919800005678,404-45-51234-61234,video,1\n"
	wantLines(scpnode(t, export...), "forwarded,0.10,"+whole, "terminating,0.00,"+whole)
	wantLines(scpnode(t, "calls", "show", cdrs[0].ID), "IMSI 234150987654321  MSC 447700900000  VLR 919800005678  cell 404-45-51234-61234  bearer video")

	token, err := r.Client().CreateToken(t.Context(), admin.TokenRequest{Name: "masked", Role: cluster.Read, Masked: true})
	r.Check(err)
	t.Setenv("SCPNODE_TOKEN", token.Text)
	wantLines(scpnode(t, export...), "forwarded,0.10,23415098765xxxx,44770090xxxx,91980000xxxx,xxxx,video,1\n")

	// The IMSI, the VLR and the cell as text, and then as an SSP packs them.
	secret := regexp.MustCompile(`234150987654321|919800005678|\b[56]1234\b|32140589674523|198900006587|c822ef32`)
	reads := [][]string{{"cdr", "export", "--json"}, {"calls", "search", "--json"}}
	for _, cdr := range cdrs {
		reads = append(reads, []string{"calls", "show", cdr.ID, "--json"}, []string{"calls", "show", cdr.ID, "--fields"})
		if got := scpnode(t, "calls", "pcap", cdr.ID, "--output", filepath.Join(t.TempDir(), "call.pcap")); !strings.Contains(got.stderr, "cannot be masked") {
			t.Errorf("a masked token asked for a capture: %+v", got)
		}
	}
	for _, read := range reads {
		got := scpnode(t, read...)
		wantLines(got, "23415098765xxxx")
		if shown := secret.FindString(got.stdout); shown != "" {
			t.Errorf("%v shows %s to a masked token", read, shown)
		}
	}
}
