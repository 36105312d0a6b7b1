package spool

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/wait"
	"scpnode/eventlog"
)

// Edge is the way to the shards.
type Edge interface {
	Ready() error
	Ask(ctx context.Context, p engine.Partition, input *pb.Input, result proto.Message) error
}

type forwarder struct {
	*Spool
	edge Edge
	id   uint64 // by which the shard knows this spool
}

// Forward starts sending the spool's entries to the log.
func (s *Spool) Forward(edge Edge) {
	s.life.Go(func(ctx context.Context) { s.forward(ctx, edge) })
}

// forward sends one entry at a time, so that the shard need only remember the last one's number.
func (s *Spool) forward(ctx context.Context, edge Edge) {
	// A shard that knows a later incarnation of this node would drop the entries. The edge is then never ready.
	for ctx.Err() == nil && edge.Ready() != nil {
		wait.Sleep(ctx, writeEvery)
	}
	f := &forwarder{Spool: s, edge: edge, id: s.File.Born}
	for ctx.Err() == nil {
		switch number, payload, err := s.File.Oldest(); {
		case number == 0 && err != nil:
			f.fail(ctx, err)
		case number == 0:
			select {
			case <-s.written:
			case <-ctx.Done():
			}
		case err != nil:
			f.drop(ctx, number, err)
		default:
			f.send(ctx, number, payload)
		}
	}
}

// RenumberIfNew is for a node that is about to start again, because a shard knows a later incarnation of it. If this
// incarnation created the spool, no shard has had its entries, so it is renumbered now. After the restart they would
// count as an earlier incarnation's, and be dropped.
func (s *Spool) RenumberIfNew(known uint64) error {
	if s.File.Born != s.dir.Incarnation() {
		return nil
	}
	_, err := s.renumberAbove(known)
	return err
}

// renumberAbove gives the spool an ID above one that a shard knows. A shard takes only a node's latest spool.
func (s *Spool) renumberAbove(known uint64) (id uint64, err error) {
	return known + 1, s.File.Renew(known + 1)
}

// send removes an entry once the shard has it, and otherwise leaves it for the next try.
func (f *forwarder) send(ctx context.Context, number uint64, payload []byte) {
	entry, err := decodeEntry(payload)
	if err != nil {
		f.drop(ctx, number, err)
		return
	}
	entry.Spool, entry.Number = f.id, number
	var result pb.Spooled
	err = f.edge.Ask(ctx, engine.PartitionOf(f.dir.Node), &pb.Input{Body: &pb.Input_Spooled{Spooled: entry}}, &result)
	switch laterSpool := result.GetSpool(); {
	case err != nil:
		wait.Sleep(ctx, writeEvery)
	case laterSpool == 0:
		f.remove(ctx, number)
	case number < f.firstNumber():
		f.drop(ctx, number, errors.New("the shard knows a later spool of this node, and may have had the entry before"))
	default:
		id, err := f.renumberAbove(laterSpool)
		if err != nil {
			f.fail(ctx, err)
			return
		}
		f.id = id
	}
}

// decodeEntry checks each record too, since the log takes them as they are.
func decodeEntry(payload []byte) (*pb.Spooled, error) {
	entry := &pb.Spooled{}
	if err := entry.UnmarshalVTUnsafe(payload); err != nil {
		return nil, err
	}
	var setup pb.Setup
	for _, record := range entry.GetRecords() {
		if err := (&pb.CDR{Setup: &setup}).UnmarshalVTUnsafe(record); err != nil {
			return nil, err
		}
	}
	return entry, nil
}

func (f *forwarder) drop(ctx context.Context, number uint64, cause error) {
	f.metrics.Report(metrics.RecordLost, fmt.Errorf("entry %d of the spool: %w", number, cause))
	f.remove(ctx, number)
}

func (f *forwarder) remove(ctx context.Context, number uint64) {
	if err := f.File.Remove(number); err != nil {
		f.fail(ctx, err)
	}
}

// fail raises the alarm, and waits before the next try. Damage is permanent, so the node then starts again, which
// sets the file aside.
func (f *forwarder) fail(ctx context.Context, cause error) {
	f.metrics.Report(metrics.SpoolFault, cause)
	if errors.Is(cause, eventlog.ErrDamaged) {
		// The cause is not wrapped, or the node would set its sound replicas aside too.
		f.life.HaltOn(fmt.Errorf("%s: %w", cause.Error(), raftgroup.ErrRestart))
	}
	wait.Sleep(ctx, time.Second)
}
