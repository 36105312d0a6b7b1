package portability

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services/portability/internal/pb"
)

// MaxChunkBytes bounds a chunk, so that its record fits the log.
const MaxChunkBytes = 2 * chunkBytes

const maxIDBytes = 64

// ErrRefused means that an import changed nothing, and is over.
var ErrRefused = errors.New("the import was refused")

// Log replicates a record to every node's Store, which applies it at least once, and returns the result.
type Log interface {
	ChangePorted(ctx context.Context, record []byte) (result []byte, err error)
}

// Imports changes the table. An import has an ID that is never used again, and each step is safe to repeat.
type Imports struct{ Log Log }

// Commit says how staged chunks change the table.
type Commit struct {
	Chunks uint32 `json:"chunks"`
	// Replace makes the import the whole table.
	Replace bool `json:"replace"`
	// At is the earliest time at which any of it takes effect.
	At     time.Time `json:"at,omitzero"`
	DryRun bool      `json:"dry_run"`
	// Force lets the import pass Store.GuardCommit.
	Force bool `json:"force,omitempty"`
	// Undoable needs feature level 2. A commit without it ends every undo, and counts cancelled changes as scheduled.
	Undoable bool `json:"-"`
}

// Undo asks for the last import that changed anything to be taken back.
type Undo struct {
	DryRun bool `json:"dry_run,omitempty"`
	// Force lets the undo pass Store.GuardUndo.
	Force bool `json:"force,omitempty"`
}

// Outcome counts the numbers and ranges that an import touched, and those in the table after it.
type Outcome struct {
	Added   uint64 `json:"added"`
	Changed uint64 `json:"changed"`
	Removed uint64 `json:"removed"`
	// Scheduled counts those that have a new change to come.
	Scheduled uint64 `json:"scheduled"`
	Unchanged uint64 `json:"unchanged"`
	Numbers   uint64 `json:"numbers"`
	Ranges    uint64 `json:"ranges"`
	// Cancelled counts those that have lost a change to come, and have no new one.
	Cancelled uint64 `json:"cancelled"`
}

// Stage sends one of a Batch's chunks. They go in order, from 0.
func (i Imports) Stage(ctx context.Context, id string, index uint32, chunk []byte) error {
	stage := &pb.Stage{Index: index, Chunk: &pb.Chunk{}}
	if len(chunk) > MaxChunkBytes || proto.Unmarshal(chunk, stage.GetChunk()) != nil {
		return fmt.Errorf("%w: chunk %d is damaged or too large", ErrRefused, index)
	}
	_, err := i.send(ctx, &pb.Record{ImportId: id, Step: &pb.Record_Stage{Stage: stage}})
	return err
}

// Commit makes all the staged chunks visible to calls at once.
func (i Imports) Commit(ctx context.Context, id string, c Commit) (Outcome, error) {
	commit := &pb.Commit{Chunks: c.Chunks, Replace: c.Replace, At: uint64(seconds(c.At)), DryRun: c.DryRun, Undoable: c.Undoable}
	r, err := i.send(ctx, &pb.Record{ImportId: id, Step: &pb.Record_Commit{Commit: commit}})
	return outcomeOf(r), err
}

// Undo gives the numbers and ranges that an import changed the routes that they would have had without it.
func (i Imports) Undo(ctx context.Context, id string, u Undo) (Outcome, error) {
	r, err := i.send(ctx, &pb.Record{ImportId: id, Step: &pb.Record_Undo{Undo: &pb.Undo{DryRun: u.DryRun}}})
	return outcomeOf(r), err
}

func outcomeOf(r *pb.Result) Outcome {
	return Outcome{r.GetAdded(), r.GetChanged(), r.GetRemoved(), r.GetScheduled(), r.GetUnchanged(), r.GetNumbers(), r.GetRanges(), r.GetCancelled()}
}

// Abandon frees what was staged, sooner than it would expire. It does not undo a commit.
func (i Imports) Abandon(ctx context.Context, id string) error {
	_, err := i.send(ctx, &pb.Record{ImportId: id, Step: &pb.Record_Abandon{Abandon: &pb.Abandon{}}})
	if errors.Is(err, ErrRefused) {
		return nil
	}
	return err
}

func (i Imports) send(ctx context.Context, record *pb.Record) (*pb.Result, error) {
	record.Format = format
	encoded, err := proto.Marshal(record)
	if err != nil || len(record.GetImportId()) > maxIDBytes {
		return nil, fmt.Errorf("%w: its ID must be text of at most %d bytes", ErrRefused, maxIDBytes)
	}
	encoded, err = i.Log.ChangePorted(ctx, encoded)
	if err != nil {
		return nil, err
	}
	result := &pb.Result{}
	if err := proto.Unmarshal(encoded, result); err != nil {
		return nil, err
	}
	if result.GetRefusal() != "" {
		return nil, fmt.Errorf("%w: %s", ErrRefused, result.GetRefusal())
	}
	return result, nil
}
