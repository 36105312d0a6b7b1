package main

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"scpnode/internal/lab/devcluster"
)

const (
	wholeDirectory = "."
	// watermarks is the file by which a node tells that another of its own files is stale.
	watermarks = "watermarks"
	// detectionTime is how long a node runs beside the others after a copy, so that they can tell when it has gone
	// back to that copy. Otherwise no node could know.
	detectionTime = 2 * time.Second
)

// damage is what happens to a stopped node's data directory.
type damage struct {
	node     *devcluster.Node
	parts    []string
	rollBack bool // to a copy, where otherwise they are removed
}

// onlyPeersCanDetect reports whether the node itself could not tell that these parts had been rolled back.
func (d damage) onlyPeersCanDetect() bool {
	return slices.Contains(d.parts, wholeDirectory) || slices.Contains(d.parts, watermarks) && len(d.parts) > 1
}

// damageOne damages a node while the others go on.
func (r *round) damageOne() {
	d := r.prepareDamage(r.victim())
	r.topUp(r.leader, 2)
	r.killOrStop(d.node)
	r.apply(d)
	r.pause(0, 1000)
	if r.oneIn(3) { // while it joins again
		r.start(d.node)
		r.pause(100, 1500)
		r.kill(d.node)
	}
}

// forgetfulQuorum starts a quorum none of which remembers the last writes: some were down, and one has lost
// them. It must wait for a node that has them.
func (r *round) forgetfulQuorum() {
	behind := r.minority()
	d := r.prepareDamage(pick(r, []*devcluster.Node{r.leader, r.followers[len(behind)]}))
	r.killOrStop(behind...)
	r.topUp(d.node, 3)
	r.killOrStop(without(r.currentMembers(), behind...)...)
	r.apply(d)
	r.start(shuffled(r, append(slices.Clone(behind), d.node))...)
	r.offerTopUps(behind[0], 1)
	r.pause(2500, 4500)
}

// prepareDamage draws a damage, and takes the copy that it needs.
func (r *round) prepareDamage(n *devcluster.Node) damage {
	shard := r.group()
	parts := []string{
		shard, shard, shard, shard + "/raft.db", shard + "/raft.db", shard + "/snapshots", shard + "/archive",
		"registry", "registry/raft.db", "registry/snapshots", "node.db", "spool.db", watermarks, wholeDirectory, wholeDirectory,
	}
	d := damage{node: n, parts: []string{pick(r, parts)}, rollBack: r.oneIn(2)}
	if second := pick(r, parts); r.oneIn(4) && second != d.parts[0] {
		d.parts = append(d.parts, second)
	}
	reuse := r.oneIn(3) && !d.onlyPeersCanDetect()
	if _, err := os.Stat(copyOf(n)); !d.rollBack || err == nil && reuse {
		return d
	}
	r.takeCopy(n)
	r.awaitRecovery()
	if d.onlyPeersCanDetect() {
		r.rolledBack = n
		r.sleep(detectionTime)
	}
	return d
}

func copyOf(n *devcluster.Node) string { return n.DataDir() + ".copy" }

// takeCopy copies a stopped node's data or, as a file system's snapshot would, a running one's.
func (r *round) takeCopy(n *devcluster.Node) {
	if r.oneIn(2) {
		r.killOrStop(n)
		defer r.start(n)
	} else {
		r.freeze(n)
		defer r.thaw(n)
		r.sleep(200 * time.Millisecond) // for the writes that are under way
	}
	if r.inject(nil, "Copying the data of %s.", n.ID) {
		r.check(replace(copyOf(n), n.DataDir()))
	}
}

func (r *round) apply(d damage) {
	for _, part := range d.parts {
		path := filepath.Join(d.node.DataDir(), part)
		name := filepath.Join(d.node.ID, "data", part)
		if d.rollBack && r.inject([]string{d.node.ID}, "Rolling %s back to its copy.", name) {
			r.check(replace(path, filepath.Join(copyOf(d.node), part)))
		}
		if !d.rollBack && r.inject([]string{d.node.ID}, "Removing %s.", name) {
			r.check(os.RemoveAll(path))
		}
	}
}

// replace makes a file or folder the same as another, which may be missing.
func replace(path, source string) error {
	if err := os.RemoveAll(path); err != nil {
		return err
	}
	info, err := os.Stat(source)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.IsDir():
		return os.CopyFS(path, os.DirFS(source))
	}
	content, err := os.ReadFile(source)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return os.WriteFile(path, content, 0o600)
}

// dropSetAside deletes the replicas that a node has set aside, as an operator would, or a long run fills the disk.
func dropSetAside(n *devcluster.Node) error {
	entries, err := os.ReadDir(n.DataDir())
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), "set-aside-") {
			err = errors.Join(err, os.RemoveAll(filepath.Join(n.DataDir(), entry.Name())))
		}
	}
	return err
}
