package members

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/services"
)

// A top-up is acknowledged by two nodes. One of them then loses it, and starts beside the third, which never had it.
func TestANodeWithMissingOrStaleFilesDoesNotVote(t *testing.T) {
	const account, everything = "447700900123", "."
	for name, c := range map[string]struct {
		removed, rolledBack []string
		quick               bool
	}{
		"a shard's folder is missing":           {removed: []string{"shard-0"}, quick: true},
		"its log and its snapshots are missing": {removed: []string{"shard-0/raft.db", "shard-0/snapshots"}},
		"the watermarks are missing with it":    {removed: []string{"shard-0", "watermarks"}},
		"the registry is missing":               {removed: []string{"registry"}},
		"a shard's folder is stale":             {rolledBack: []string{"shard-0"}},
		"its log and node.db are stale":         {rolledBack: []string{"shard-0/raft.db", "node.db"}},
		"the whole data directory is stale":     {rolledBack: []string{everything}},
	} {
		t.Run(name, func(t *testing.T) {
			if !c.quick {
				testkit.Long(t)
			}
			t.Parallel()
			r := rig.Start(t, devcluster.Options{})
			harmed, behind, intact := r.Nodes[0], r.Nodes[1], r.Nodes[2]
			r.Check(r.Fund(t.Context(), services.Unit, account))
			topUp := func(key string) {
				r.Await(func() error {
					_, err := prepaidapi.NewClient(r.Client().At(harmed.Admin)).TopUp(t.Context(), account, key, services.Unit)
					return err
				})
			}

			earlier := filepath.Join(t.TempDir(), "copy")
			harmed.Kill()
			r.Check(os.CopyFS(earlier, os.DirFS(harmed.DataDir())))
			r.Restart(harmed)
			topUp("seen by all")
			_, err := r.Client().At(behind.Admin).Members(t.Context()) // which makes it greet the others
			r.Check(err)
			behind.Kill()
			topUp("seen by two")
			harmed.Kill()
			intact.Kill()

			for _, path := range append(c.removed, c.rolledBack...) {
				r.Check(os.RemoveAll(filepath.Join(harmed.DataDir(), path)))
			}
			for _, path := range c.rolledBack {
				r.Check(os.Rename(filepath.Join(earlier, path), filepath.Join(harmed.DataDir(), path)))
			}
			before, err := os.ReadFile(harmed.Log())
			r.Check(errors.Join(err, harmed.Start(), behind.Start()))
			r.Await(func() error {
				if r.Client().At(behind.Admin).Ready(t.Context()) == nil {
					return devcluster.Final(errors.New("the two have elected a leader"))
				}
				if log, _ := os.ReadFile(harmed.Log()); !bytes.Contains(log[len(before):], []byte("needs a quorum of the others")) {
					return errors.New("the node is not waiting for the others")
				}
				return nil
			})

			r.Restart(intact)
			r.WantBalance(account, 3*services.Unit)
		})
	}
}
