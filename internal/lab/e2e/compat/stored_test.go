package compat

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	portedapi "scpnode/internal/modules/portability"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/services"
	"scpnode/services/portability"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// prepaidCatalog's timers end no call while the test stops and starts nodes.
const prepaidCatalog = `numbering: {country_code: "44", national_prefix: "0"}
services:
  - name: prepaid
    key: 1
    timers: {idle: 1h, overdue: 1h}
    prepaid:
      grant: 30s
      tariffs:
        flat: {per_second: "0.01"}
`

const (
	shards         = 3
	subscribers    = 9
	credit         = 10 * services.Unit
	emergencyCalls = 3
	storedTalk     = 75 * time.Second
)

func subscriber(i int) services.Number { return services.Number(fmt.Sprint(447700900600 + i)) }

// contents is what the API shows of a cluster's data.
type contents struct {
	Accounts  []prepaid.Account
	Dialogues []uint64 // by shard
	Ported    []portability.Match
	Tokens    []cluster.Token
	Catalogs  []cluster.CatalogVersion
}

// history is a cluster of the first release that has been killed, and what it held.
type history struct {
	*rig.Rig
	t                 *testing.T
	first             release
	backup            string
	atBackup, atDeath contents
	cdrs              []cluster.CDR
	token, revoked    string
	sw                *sim.Switch
	live              *sim.Lockstep
}

func TestTheFirstReleasesDataAndBackupOpen(t *testing.T) {
	t.Parallel()
	first, current := releases(t)
	h := writeHistory(t, first)
	var copies []string
	for _, n := range h.Nodes {
		copies = append(copies, filepath.Join(t.TempDir(), n.ID))
		check(t, os.CopyFS(copies[len(copies)-1], os.DirFS(n.DataDir())))
		n.SetBinary(current.binary)
	}

	t.Log("An audit replays the log to the same hashes.")
	audit := func(r release) (report cluster.AuditReport) {
		check(t, json.Unmarshal([]byte(r.offline(t, append([]string{"audit", "--json", "--backup", h.backup}, copies...)...)), &report))
		return report
	}
	report := audit(current)
	unchecked := func(s cluster.AuditedShard) bool {
		return s.Accounts == 0 || s.SnapshotsMatched < 2 || s.Replayed != s.Batches
	}
	if diff := cmp.Diff(audit(first).Shards, report.Shards); diff != "" || len(report.Shards) != shards || slices.ContainsFunc(report.Shards, unchecked) {
		t.Errorf("the audit: %+v\n%s", report, diff)
	}

	t.Log("The nodes start on the data, and the live calls go on.")
	h.Restart(h.Nodes...)
	h.wantContents(h.atDeath)
	h.AwaitCDRs(emergencyCalls, func(cdr cluster.CDR) bool { return cdr.Called == "112" })
	h.wantCDRs()
	check(t, h.sw.AwaitLinks(t.Context(), len(h.Nodes)))
	for i, record := range h.live.Finish() {
		if record.Failure != "" || record.Talk != storedTalk {
			t.Errorf("call %d did not go on: %+v", i, record)
		}
	}
	check(t, h.AwaitIdle(t.Context()))
	for i := range subscribers {
		h.WantBalance(subscriber(i), credit+2*services.Unit-3*devcluster.Price(storedTalk))
	}

	t.Log("The backup is restored, alone and with the archives.")
	current.offline(t, "backup", "verify", h.backup)
	h.restore(current)
	h.wantContents(h.atBackup)
	h.restore(current, copies...)
	h.wantContents(h.atDeath)
	h.wantCDRs()
}

// writeHistory has some of everything before the backup, and more after a snapshot, where only Raft's log has it.
func writeHistory(t *testing.T, first release) *history {
	h := &history{t: t, first: first, backup: filepath.Join(t.TempDir(), "first.backup")}
	h.Rig = rig.Start(t, devcluster.Options{Shards: shards, Binary: first.binary, Catalog: []byte(prepaidCatalog)})
	h.sw = h.Switch(sim.Config{Timeout: time.Minute})
	table := "msisdn,tariff,balance,language\n"
	var calls []sim.Script
	for i := range subscribers {
		table += fmt.Sprintf("%s,flat,%v,%d\n", subscriber(i), credit, i+1)
		calls = append(calls, sim.Script{
			Variant: camel.CAP2 + camel.Variant(i%3), ServiceKey: 1, Calling: number.Digits(subscriber(i)), Called: "442079460001", Talk: storedTalk,
		})
	}
	h.run("account", "import", h.file(table))
	h.topUp("before")
	h.sw.Lockstep(t.Context(), calls).Finish()
	check(t, h.AwaitIdle(t.Context()))
	h.run("ported", "import", h.file("number,last_number,routing_number\n447700900700,447700900709,5901\n447700900710,,5902\n"))
	h.run("catalog", "apply", h.file(prepaidCatalog+otherServices), "--comment", "more services")
	h.token, h.revoked = h.createToken("care"), h.createToken("read")
	h.live = h.sw.Lockstep(t.Context(), calls)
	h.live.Step() // answered
	h.live.Step() // extended
	h.run("backup", h.backup)
	h.atBackup = h.read()
	for _, n := range h.Nodes {
		check(t, h.Client().At(n.Admin).Snapshot(t.Context()))
	}

	h.topUp("after")
	h.sw.Lockstep(t.Context(), calls).Finish()
	h.run("ported", "import", h.file("number,routing_number\n447700900705,5903\n"), "--at", future.Format(time.RFC3339))
	h.run("catalog", "rollback", "1")
	h.run("catalog", "rollback", "2")
	h.run("token", "revoke", "read")
	h.cdrs = h.AwaitCDRs(2*subscribers, func(cluster.CDR) bool { return true })
	h.atDeath = h.read()
	if slices.Contains(h.atDeath.Dialogues, 0) || h.atDeath.Ported[1].Routing != "5903" || len(h.atDeath.Catalogs) != 4 {
		t.Fatalf("the first release holds too little: %+v", h.atDeath)
	}
	h.spoolAndDie()
	return h
}

var future = time.Now().AddDate(1, 0, 0).UTC()

// spoolAndDie leaves CDRs in a spool, which without a quorum cannot pass them on.
func (h *history) spoolAndDie() {
	last := h.Nodes[0]
	h.Quiesce()
	for _, n := range h.Nodes[1:] {
		n.Kill()
	}
	check(h.t, h.sw.AwaitLinks(h.t.Context(), 1))
	for range emergencyCalls {
		before := h.Status(last).SpoolBytes
		h.Await(func() error {
			if record := h.sw.Place(h.t.Context(), sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: "447700900600", Called: "112"}, sim.Play{}); record.Failure != "" {
				return errors.New(record.Failure) // the node withdraws until it finds that no other serves
			}
			return nil
		})
		h.Await(func() error {
			if h.Status(last).SpoolBytes <= before {
				return errors.New("the call's CDR is not in the spool")
			}
			return nil
		})
	}
	last.Kill()
}

func (h *history) run(args ...string) string {
	h.t.Helper()
	text, err := h.first.command(h.t.Context(), h.Client(), args)
	check(h.t, err)
	return text
}

func (h *history) file(text string) string {
	return writeFile(h.t, filepath.Join(h.t.TempDir(), "file"), text)
}

func (h *history) topUp(key string) {
	for i := range subscribers {
		h.Await(func() error {
			_, err := prepaidapi.NewClient(h.Client()).TopUp(h.t.Context(), subscriber(i), key, services.Unit)
			return err
		})
	}
}

func (h *history) createToken(role string) string {
	var created struct{ Token string }
	check(h.t, json.Unmarshal([]byte(h.run("token", "create", role, "--role", role, "--expires", "90d", "--json")), &created))
	return created.Token
}

func (h *history) read() (c contents) {
	h.t.Helper()
	h.Await(func() (err error) {
		c, err = h.tryRead()
		return err
	})
	return c
}

func (h *history) tryRead() (c contents, err error) {
	ctx, client := h.t.Context(), h.Client()
	var errs []error
	for i := range subscribers {
		account, err := prepaidapi.NewClient(client).Account(ctx, subscriber(i))
		c.Accounts, errs = append(c.Accounts, account), append(errs, err)
	}
	overview, err := client.Cluster(ctx)
	errs = append(errs, err)
	for _, shard := range overview.Shards {
		c.Dialogues = append(c.Dialogues, shard.Dialogues)
	}
	versions, err := client.CatalogVersions(ctx) // this also brings the node's copy of the registry up to date
	errs = append(errs, err)
	for _, v := range versions {
		whole, err := client.Catalog(ctx, v.Version)
		c.Catalogs, errs = append(c.Catalogs, whole), append(errs, err)
	}
	for _, n := range []services.Number{"447700900705", "447700900710", "447700900711"} {
		for _, at := range []time.Time{{}, future} {
			match, err := portedapi.NewClient(client).Ported(ctx, n, at)
			c.Ported, errs = append(c.Ported, match), append(errs, err)
		}
	}
	c.Tokens, err = client.Tokens(ctx)
	return c, errors.Join(append(errs, err)...)
}

func (h *history) wantContents(want contents) {
	h.t.Helper()
	h.topUp("before") // its receipts must have survived
	if diff := cmp.Diff(want, h.read()); diff != "" {
		h.t.Errorf("the data differs from the first release's:\n%s", diff)
	}
	for name, text := range map[string]string{"care": h.token, "read": h.revoked} {
		client := h.Client()
		client.Token = text
		_, err := client.WhoAmI(h.t.Context())
		if listed := slices.ContainsFunc(want.Tokens, func(t cluster.Token) bool { return t.Name == name }); listed != (err == nil) {
			h.t.Errorf("the token %q should work: %v. It gave %v", name, listed, err)
		}
	}
}

func (h *history) wantCDRs() {
	h.t.Helper()
	got := h.AwaitCDRs(len(h.cdrs), func(cdr cluster.CDR) bool { return cdr.Called != "112" })
	for _, cdrs := range [][]cluster.CDR{got, h.cdrs} {
		slices.SortFunc(cdrs, func(a, b cluster.CDR) int { return strings.Compare(a.ID, b.ID) })
	}
	// The first release stored each call's catalog version, and did not show it.
	versions := map[uint64]int{}
	for i := range got {
		versions[got[i].CatalogVersion]++
		got[i].CatalogVersion = 0
	}
	if versions[1] != subscribers || versions[2] != subscribers {
		h.t.Errorf("the CDRs by catalog version: %v", versions)
	}
	if diff := cmp.Diff(h.cdrs, got); diff != "" {
		h.t.Errorf("the CDRs differ from the first release's:\n%s", diff)
	}
}

// restore follows the runbook, with new disks.
func (h *history) restore(r release, archives ...string) {
	h.t.Helper()
	for _, n := range h.Nodes {
		n.Kill()
		check(h.t, os.RemoveAll(n.DataDir()))
	}
	args := []string{"restore", h.backup, "--config", h.Nodes[0].Config}
	for _, dir := range archives {
		args = append(args, "--archive", dir)
	}
	r.offline(h.t, args...)
	h.Restart(h.Nodes[0])
	h.Restart(h.Nodes[1:]...)
}
