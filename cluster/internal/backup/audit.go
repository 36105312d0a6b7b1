package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// Audit replays one shard's log from stopped nodes' data directories. It compares the state with every snapshot
// that it passes, and has each kind of service audit its own facts. It changes nothing.
type Audit struct {
	Shard int
	From  []string
	Kinds services.Kinds
	// Backup is the shard's state in the file BackupName, or nil.
	Backup     *engine.State
	BackupName string
	// Fault is told of each thing that is wrong.
	Fault func(error)

	Coverage

	sources *archives
	ahead   []checkpoint // in order
}

// Coverage is how much of a shard an audit has covered.
type Coverage struct {
	// Read counts the batches, and Replayed those that had a state to start from.
	Read, Replayed uint64
	// Matched counts the snapshots that the replay arrived at, and agreed with.
	Matched int
	// Sequence, Hash and Accounts are of the last state, and Movements counts the changes to accounts.
	Sequence            uint64
	Hash                string
	Accounts, Movements int
}

// Run returns an error only if the context ends.
func (a *Audit) Run(ctx context.Context) error {
	var err error
	a.sources, err = openArchives(a.From, a.Shard)
	defer a.sources.close()
	a.note(err)
	var known *pb.Position
	if a.Backup != nil {
		known = a.Backup.Position()
	}
	a.note(a.sources.findTail(known))
	a.findCheckpoints()

	err = a.walk(ctx)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	a.note(err)
	if err == nil && a.Hash == "" {
		a.Fault(fmt.Errorf("there is nothing to replay from: no directory has the first batch of shard-%d, or a snapshot", a.Shard))
	}
	return nil
}

func (a *Audit) note(err error) {
	if err != nil {
		a.Fault(err)
	}
}

// walk goes through the history in order. After a gap it can only read, until it comes to a snapshot.
func (a *Audit) walk(ctx context.Context) error {
	if a.sources.next(1) == 1 {
		if err := a.replay(ctx, engine.NewState(a.Kinds)); err != nil {
			return err
		}
	}
	for done := a.Sequence; ctx.Err() == nil; {
		next := a.sources.next(done + 1)
		if len(a.ahead) > 0 && (next == 0 || a.ahead[0].sequence < next) {
			start := a.ahead[0]
			a.ahead = a.ahead[1:]
			a.noteGap(done+1, start.sequence)
			state, err := start.load()
			if err == nil {
				err = a.replay(ctx, state)
			}
			if err != nil {
				return err
			}
			done = a.Sequence
			continue
		}
		if next == 0 {
			break
		}
		a.noteGap(done+1, next-1)
		if _, _, err := a.sources.read(next); err != nil {
			return fmt.Errorf("batch %d: %w", next, err)
		}
		done, a.Read = next, a.Read+1
	}
	return nil
}

func (a *Audit) noteGap(first, last uint64) {
	if first = max(first, a.sources.floor()+1); first <= last {
		a.Fault(fmt.Errorf("no archive has batches %d to %d, and they have not expired; add another node's directory", first, last))
	}
}

// factSinks take the facts that a replay passes, by the name of their kind. One that returns false ends the replay.
type factSinks map[string]func(fact []byte) bool

// replay takes a state as far as the batches go without a gap.
func (a *Audit) replay(ctx context.Context, state *engine.State) error {
	var failure, unfinished error // of the replay, and of a kind's audit
	var results []services.AuditResult
	sinks := factSinks{}
	run := func() { failure = a.apply(ctx, state, sinks) }
	// Each kind's audit runs the rest while it reads its facts, so one pass over the log feeds them all.
	for _, kind := range a.Kinds {
		if kind.Audit == nil {
			continue
		}
		rest := run
		run = func() {
			facts := func(yield func([]byte) bool) {
				sinks[kind.Name] = yield
				rest()
			}
			result, err := kind.Audit(rowsOf(state), facts, rowsOf(state))
			results = append(results, result)
			unfinished = errors.Join(unfinished, err)
		}
	}
	run()
	if failure != nil {
		return failure
	}
	a.Sequence, a.Accounts = state.Position().GetSequence(), 0
	for _, result := range results {
		a.record(result)
	}
	a.Hash, failure = state.Hash()
	return cmp.Or(unfinished, failure)
}

func (a *Audit) record(result services.AuditResult) {
	for _, finding := range result.Findings {
		a.Fault(fmt.Errorf("the money: %s", finding))
	}
	if more := result.Faults - len(result.Findings); more > 0 {
		a.Fault(fmt.Errorf("the money: %d more faults", more))
	}
	a.Accounts += result.Accounts
	a.Movements += result.Facts
}

func (a *Audit) apply(ctx context.Context, state *engine.State, sinks factSinks) error {
	for {
		if err := a.compare(state); err != nil {
			return err
		}
		n := state.Position().GetSequence() + 1
		if a.sources.next(n) != n {
			return nil
		}
		batch, record, err := a.sources.read(n)
		err = cmp.Or(ctx.Err(), err)
		if err == nil {
			err = applyRecord(state, batch, record)
		}
		if err != nil {
			return fmt.Errorf("batch %d: %w", n, err)
		}
		a.Read, a.Replayed = a.Read+1, a.Replayed+1
		for _, event := range batch.GetEvents() {
			fact := event.GetServiceFact()
			if take := sinks[fact.GetKind()]; take != nil && !take(fact.GetFact()) {
				return nil
			}
		}
	}
}

// compare checks a state against the snapshots that were taken at the same batch.
func (a *Audit) compare(state *engine.State) error {
	sequence := state.Position().GetSequence()
	here := len(a.ahead)
	if i := slices.IndexFunc(a.ahead, func(c checkpoint) bool { return c.sequence > sequence }); i >= 0 {
		here = i
	}
	if here == 0 {
		return nil
	}
	hash, err := state.Hash()
	for _, c := range a.ahead[:here] {
		if c.hash == hash {
			a.Matched++
		} else {
			a.Fault(fmt.Errorf("%s has the state %.16s at batch %d, where the replay has %.16s%s", c.name, c.hash, sequence, hash, c.difference(state)))
		}
	}
	a.ahead = a.ahead[here:]
	return err
}
