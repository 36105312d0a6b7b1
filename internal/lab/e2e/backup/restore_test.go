package backup_test

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/server/config"
)

// TestRestore runs its steps in order. Each restores the same past onto n1.
func TestRestore(t *testing.T) {
	t.Parallel()
	p := live(t)
	_ = t.Run("the audit passes", p.audit) &&
		t.Run("bad input restores nothing", p.badInput) &&
		t.Run("to the end", p.toTheEnd) &&
		t.Run("to a moment, without the other nodes", p.toAMoment) &&
		t.Run("from the backup alone", p.backupAlone)
}

// audit shows that the backup, though taken under load, is a state that the log passed through.
func (p *past) audit(t *testing.T) {
	report := audit(t, p.backup, p.dirs...)
	accounts := 0
	for _, s := range report.Shards {
		accounts += s.Accounts
		if s.SnapshotsMatched == 0 || s.Replayed != s.Sequence {
			t.Errorf("shard %+v", s)
		}
	}
	if !report.Passed || accounts != 3+8+1 {
		t.Errorf("%+v", report)
	}
}

func (p *past) badInput(t *testing.T) {
	r, n1 := p.For(t), p.Nodes[0]
	_, err := restore(t, n1, cluster.RestoreOptions{Backup: p.backup})
	wantError(t, err, n1.DataDir(), "is not empty")
	r.Check(os.RemoveAll(n1.DataDir()))

	whole, err := os.ReadFile(p.backup)
	r.Check(err)
	flipped := bytes.Clone(whole)
	flipped[len(whole)/2] ^= 1
	save := func(data []byte) string {
		path := filepath.Join(t.TempDir(), "bad")
		r.Check(os.WriteFile(path, data, 0o600))
		return path
	}
	other := start(t, 1, 2)
	foreign := backUp(t, other, other.Nodes[0])
	r.Check(other.Nodes[0].Stop())

	for _, c := range []struct {
		want string
		cluster.RestoreOptions
	}{
		{"cut short", cluster.RestoreOptions{Backup: save(whole[:len(whole)-10])}},
		{"damaged", cluster.RestoreOptions{Backup: save(flipped)}},
		{"not a backup", cluster.RestoreOptions{Backup: n1.Config}},
		{"needs an archive", cluster.RestoreOptions{Backup: p.backup, Until: p.moment}},
		{"use an older backup", cluster.RestoreOptions{Backup: p.backup, Archives: p.dirs, Until: p.moment.Add(-time.Hour)}},
		{"not a node's data directory", cluster.RestoreOptions{Backup: p.backup, Archives: []string{p.Dir}}},
		{"of another cluster", cluster.RestoreOptions{Backup: foreign, Archives: p.dirs}},
		{"of two clusters", cluster.RestoreOptions{Backup: p.backup, Archives: append([]string{other.Nodes[0].DataDir()}, p.dirs...)}},
	} {
		_, err := restore(t, n1, c.RestoreOptions)
		wantError(t, err, c.want)
		if left, err := os.ReadDir(n1.DataDir()); len(left) > 0 || err != nil && !errors.Is(err, fs.ErrNotExist) {
			t.Fatalf("%q has left %v, %v", c.want, left, err)
		}
	}

	// Nor does a backup that fails cost the last good one.
	_, err = p.Client().Backup(t.Context(), p.backup, modules.All.Kinds(), io.Discard)
	if kept, _ := os.ReadFile(p.backup); err == nil || !bytes.Equal(kept, whole) {
		t.Errorf("a backup of a dead cluster gave %v, and left %d of %d bytes", err, len(kept), len(whole))
	}
}

func (p *past) restore(t *testing.T, o cluster.RestoreOptions) cluster.Restoration {
	t.Helper()
	r, n1 := p.For(t), p.Nodes[0]
	for _, n := range p.Nodes {
		n.Kill()
	}
	r.Check(os.RemoveAll(n1.DataDir()))
	o.Backup = p.backup
	done, err := restore(t, n1, o)
	r.Check(err)
	r.Check(n1.Start())
	r.Await(func() error { return r.Client().At(n1.Admin).Ready(t.Context()) })
	return done
}

func (p *past) toTheEnd(t *testing.T) {
	r := p.For(t)
	if done := p.restore(t, cluster.RestoreOptions{Archives: p.dirs}); !done.RegistryWhole {
		t.Errorf("%+v", done)
	}
	p.wantPhase(t, 3)

	// The others come with their old data, and the calls that were up go on.
	r.Restart(p.Nodes[1:]...)
	awaitSettled(t, r)
	r.Check(p.sw.AwaitLinks(t.Context(), len(p.Nodes)))
	r.WantExact(credit, slices.Concat(p.liveScripts, p.endedScripts), slices.Concat(p.live.Finish(), p.ended))

	rest, _ := export(t, p.Client().At(p.Nodes[2].Admin), p.cursors[3])
	all, _ := export(t, p.Client(), "")
	if got, want := ids(slices.Concat(p.cdrs, rest)), ids(all); !slices.Equal(got, want) {
		t.Errorf("the export across the restore has %v, and the cluster %v", got, want)
	}
}

func (p *past) toAMoment(t *testing.T) {
	r, n1 := p.For(t), p.Nodes[0]
	r.Check(n1.Edit(func(f *config.File) { f.Members = f.Members[:1] }))
	done := p.restore(t, cluster.RestoreOptions{Archives: p.dirs, Until: p.moment})
	if !done.RegistryWhole || done.Shards[0].Dialogues+done.Shards[1].Dialogues != uint64(len(p.liveScripts)) {
		t.Errorf("%+v", done)
	}
	p.wantPhase(t, 2)
	if fresh := p.wantRewind(t); len(fresh) != 1 {
		t.Errorf("the CDRs since the restore are %+v", fresh)
	} else if older, _ := export(t, p.Client(), p.cursors[2]); !slices.Equal(ids(older), ids(fresh)) {
		t.Errorf("a cursor from before the moment gives %+v", older)
	}

	// The old cluster has a quorum of its own, and must not use it.
	for _, n := range p.Nodes[1:] {
		r.Check(n.Start())
	}
	for _, n := range p.Nodes[1:] {
		wantError(t, awaitEnd(r, n), "is refused", "a promotion or a restore")
	}
}

func (p *past) backupAlone(t *testing.T) {
	r := p.For(t)
	if done := p.restore(t, cluster.RestoreOptions{}); done.RegistryWhole || done.Shards[0].Unarchived == 0 {
		t.Errorf("%+v", done)
	}
	p.wantPhase(t, 1)
	p.wantRewind(t)
	if page, err := p.Client().CDRs(t.Context(), p.cursors[1]); err != nil || !page.Expired {
		t.Errorf("a cursor from before the backup is not told of its gap: %+v, %v", page, err)
	}
	r.Check(p.Nodes[0].Stop())
	if report := audit(t, p.backup, p.Nodes[0].DataDir()); !report.Passed || report.Shards[0].Replayed == 0 {
		t.Errorf("%+v", report)
	}
}

func TestAnExportAcrossAPromotionThatLosesRecords(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	p := &past{Rig: start(t, 3, 1)}
	n1 := p.Nodes[0]
	p.Check(p.Fund(t.Context(), credit, saver))
	awaitSettled(t, p.Rig)
	n1.Kill()
	connect(p.Rig, p.Nodes[1:]...).Place(t.Context(), rig.Call(saver, saverTalk), sim.Play{})
	p.CDR(saver)
	p.cdrs, p.cursors[3] = export(t, p.Client(), "")
	p.Nodes[1].Kill()
	p.Nodes[2].Kill()

	p.Check(n1.Start())
	p.Await(func() error {
		_, err := p.Client().At(n1.Admin).Promote(t.Context(), true)
		return err
	})
	p.Check(p.AwaitReady(t.Context()))
	if fresh := p.wantRewind(t); len(fresh) != 1 {
		t.Errorf("the CDRs since the promotion are %+v", fresh)
	}
}

// wantRewind places a call, and returns the CDRs that an export gets which had read to the old cluster's end.
func (p *past) wantRewind(t *testing.T) []cluster.CDR {
	t.Helper()
	r, talk := p.For(t), 7*time.Second
	connect(r, p.Nodes[0]).Place(t.Context(), rig.Call(saver, talk), sim.Play{})
	call := r.AwaitCDRs(1, func(c cluster.CDR) bool { return c.TalkMs == talk.Milliseconds() })[0]
	if slices.Contains(ids(p.cdrs), call.ID) {
		t.Errorf("a new call has the ID %s of a lost one", call.ID)
	}
	_, err := p.Client().CDRs(t.Context(), p.cursors[3])
	wantError(t, err, "a promotion or a restore then lost")
	if t.Failed() {
		t.FailNow()
	}
	fresh, _ := export(t, p.Client(), regexp.MustCompile(`v1_\S+`).FindString(err.Error()))
	if !slices.Contains(ids(fresh), call.ID) {
		t.Errorf("the cursor that is offered skips the new call, and gives %+v", fresh)
	}
	return fresh
}

func ids(cdrs []cluster.CDR) (all []string) {
	for _, c := range cdrs {
		all = append(all, c.ID)
	}
	slices.Sort(all)
	return all
}
