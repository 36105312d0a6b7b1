package backup

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/raftgroup"
)

// checkpoint is a state that was saved. It is read again when it is needed, so that few are in memory at once.
type checkpoint struct {
	name     string
	sequence uint64
	hash     string
	load     func() (*engine.State, error)
}

func (a *Audit) findCheckpoints() {
	if a.Backup != nil {
		a.addCheckpoint(a.BackupName, func() (*engine.State, error) { return a.Backup, nil })
	}
	for _, dataDir := range a.From {
		saved, err := raftgroup.Snapshots(filepath.Join(dataDir, membership.Shard(a.Shard).String()))
		a.note(err)
		for _, s := range saved {
			a.addCheckpoint(s.Path(), func() (state *engine.State, err error) {
				err = s.Read(func(snapshot io.Reader) (err error) { state, err = DecodeShard(a.Kinds, snapshot); return err })
				return state, err
			})
		}
	}
	slices.SortStableFunc(a.ahead, func(x, y checkpoint) int { return cmp.Compare(x.sequence, y.sequence) })
}

func (a *Audit) addCheckpoint(name string, load func() (*engine.State, error)) {
	c := checkpoint{name: name, load: load}
	state, err := load()
	if err == nil {
		c.sequence = state.Position().GetSequence()
		c.hash, err = state.Hash()
	}
	a.note(err)
	if err == nil && c.sequence > 0 {
		a.ahead = append(a.ahead, c)
	}
}

// difference names a row in which the checkpoint is unlike a state, if there is one.
func (c checkpoint) difference(state *engine.State) string {
	saved, err := c.load()
	if err != nil {
		return ""
	}
	theirs := maps.Collect(rowsOf(saved))
	for key, value := range rowsOf(state) {
		if other, has := theirs[key]; !has || !bytes.Equal(value, other) {
			return fmt.Sprintf("; they differ in the row %q", key)
		}
		delete(theirs, key)
	}
	if len(theirs) > 0 {
		return fmt.Sprintf("; they differ in the row %q", slices.Min(slices.Collect(maps.Keys(theirs))))
	}
	return ""
}
