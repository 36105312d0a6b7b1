package printer

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"scpnode/cluster"
)

// Backup prints what a backup holds, after a verdict such as "Verified FILE".
func Backup(w io.Writer, verdict string, b cluster.BackupInfo) {
	fmt.Fprintf(w, "%s: cluster %q in epoch %d, taken at %s.\n", verdict, b.Cluster, b.Epoch, b.Taken.Format(time.RFC3339Nano))
	for _, s := range b.Shards {
		fmt.Fprintf(w, "  shard %d: batch %d, live dialogues %d, state %.16s\n", s.Shard, s.Sequence, s.Dialogues, s.Hash)
	}
	fmt.Fprintf(w, "  registry: catalog version %d\n", b.CatalogVersion)
}

// Audit prints what an audit has replayed and found.
func Audit(w io.Writer, r cluster.AuditReport) {
	for _, s := range r.Shards {
		fmt.Fprintf(w, "shard %d: replayed %d of %d batches", s.Shard, s.Replayed, s.Batches)
		if s.Hash != "" {
			fmt.Fprintf(w, ", to the state %.16s at batch %d; snapshots matched %d, accounts %d, changes to them %d",
				s.Hash, s.Sequence, s.SnapshotsMatched, s.Accounts, s.Movements)
		}
		fmt.Fprintln(w)
	}
	for _, fault := range r.Faults {
		fmt.Fprintln(w, "Fault:", fault)
	}
	if r.Passed {
		fmt.Fprintln(w, "Passed: no file is damaged, no hash differs, and the money adds up.")
	}
}

// Restoration prints what a restore has kept, and how to start the node whose file is at path.
func Restoration(w io.Writer, r cluster.Restoration, o cluster.RestoreOptions, path string) {
	fmt.Fprintf(w, "Restored the backup of cluster %q, taken at %s, onto %s.\n", r.Cluster, r.Taken.Format(time.RFC3339Nano), r.Node)
	fmt.Fprintln(w, "Any call, charge, top-up or CDR that was committed after these points is lost:")
	for _, s := range r.Shards {
		fmt.Fprintf(w, "  shard %d: batch %d, ", s.Shard, s.Sequence)
		if s.Replayed == 0 {
			fmt.Fprint(w, "the backup's last")
		} else {
			fmt.Fprintf(w, "decided at %s, %d after the backup's last", s.LastBatch.Format(time.RFC3339Nano), s.Replayed)
		}
		if len(o.Archives) > 0 && !s.Stopped {
			fmt.Fprint(w, "; the archive has no more")
		}
		if s.Unarchived > 0 {
			fmt.Fprintf(w, "; %d earlier batches are in no archive, so their CDRs cannot be read", s.Unarchived)
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintf(w, "  registry: catalog version %d", r.CatalogVersion)
	if !r.RegistryWhole {
		fmt.Fprintf(w, "; import again any ported numbers, and revoke again any tokens, that changed after %s", r.RegistryAsOf.Format(time.RFC3339Nano))
	}
	fmt.Fprintln(w)
	fmt.Fprintf(w, "To start epoch %d: scpnode run --config %s\n", r.Epoch, path)
	if others := slices.DeleteFunc(slices.Clone(r.Members), func(id string) bool { return id == r.Node }); len(others) > 0 {
		fmt.Fprintf(w, "Once it is ready, and not before, start %s. Each sets aside any data that it has, and copies this node's.\n",
			strings.Join(others, ", "))
	}
}

// Promotion prints what a promotion keeps and loses.
func Promotion(w io.Writer, p cluster.Promotion) {
	fmt.Fprintf(w, "Epoch %d starts from the data of %s, with the members %s.\n", p.Epoch, p.Node, strings.Join(p.Kept, ", "))
	if len(p.LeftBehind) > 0 {
		fmt.Fprintf(w, "%s will be refused. Make sure that no switch still reaches them.\n", strings.Join(p.LeftBehind, ", "))
	}
	fmt.Fprintln(w, "Any call, charge, top-up or CDR that was committed after these points is lost:")
	for _, c := range p.Copies {
		fmt.Fprintf(w, "  shard %d: batch %d", c.Shard, c.Sequence)
		if !c.LastBatch.IsZero() {
			fmt.Fprintf(w, ", decided at %s", c.LastBatch.Format(time.RFC3339Nano))
		}
		if c.SilenceMs >= 0 {
			fmt.Fprintf(w, "; its leader was last heard %v ago", time.Duration(c.SilenceMs)*time.Millisecond)
		}
		if c.LagBatches > 0 {
			fmt.Fprintf(w, "; ANOTHER MEMBER IS %d BATCHES FURTHER (see scpnode member list)", c.LagBatches)
		}
		fmt.Fprintln(w)
	}
	if p.Done {
		fmt.Fprintln(w, "Done. The members are starting again in the new epoch.")
	} else {
		fmt.Fprintln(w, "Nothing was changed. To go ahead, run this again with --yes.")
	}
}
