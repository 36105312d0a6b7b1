package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

const (
	maxSpoolBytes = 1 << 30
	// Records reach the disk in groups, after their call has had its answer. A node that dies loses the
	// records of its last spoolEvery.
	spoolEvery   = 50 * time.Millisecond
	maxUnspooled = 65536
	spoolEntry   = 1024 // records
	// Each run numbers its entries above those of any earlier run, so a spool that was rolled back repeats no
	// number. A run rises by one for each millisecond, in which a spool takes far fewer entries than this.
	numbersPerRun = 1 << 20
)

// spool takes the records of calls that were answered without the log to the log, exactly once each, by way
// of this node's disk.
type spool struct {
	*eventlog.Spool
	node    *Node
	records chan []byte
	written chan struct{}
	born    uint64 // by which the shard knows this spool; only forward uses it
}

func (n *Node) startSpool() error {
	file, err := n.enrolment.home.OpenSpool(maxSpoolBytes)
	if err != nil {
		return err
	}
	n.closers = append(n.closers, file.Close)
	n.spool = &spool{Spool: file, node: n, records: make(chan []byte, maxUnspooled), written: make(chan struct{}, 1)}
	file.SkipTo(n.enrolment.home.Run * numbersPerRun)
	last, err := file.Last()
	switch {
	case err != nil:
		return err
	case file.Damage != nil:
		n.metrics.Count(metrics.FileDamaged)
		n.metrics.Report(metrics.RecordLost, fmt.Errorf("set aside, with any CDRs that had yet to reach the log: %w", file.Damage))
	case last < n.watermarks.Spool():
		n.metrics.Report(metrics.RecordLost, fmt.Errorf("%s was missing or has been rolled back, with any CDRs that had yet to reach the log", eventlog.SpoolFile))
	}
	if err := n.spool.recordLast(); err != nil {
		return err
	}
	n.background(n.spool.write)
	return nil
}

func (s *spool) recordLast() error {
	last, err := s.Last()
	if err != nil {
		return err
	}
	return s.node.watermarks.SetSpool(last)
}

func (s *spool) add(cdr *pb.CDR) {
	select {
	case s.records <- pb.Append(nil, cdr):
	default:
		s.node.metrics.Report(metrics.RecordLost, fmt.Errorf("%d records wait for the disk", maxUnspooled))
	}
}

func (s *spool) write(ctx context.Context) {
	for ctx.Err() == nil {
		sleep(ctx, spoolEvery)
		for len(s.records) > 0 {
			entry := &pb.Spooled{}
			for range min(len(s.records), spoolEntry) {
				entry.Records = append(entry.Records, <-s.records)
			}
			payload, err := entry.MarshalVT()
			if err == nil {
				err = s.Append(payload)
			}
			if err != nil {
				s.node.metrics.Report(metrics.RecordLost, fmt.Errorf("spooling %d records: %w", len(entry.GetRecords()), err))
			} else if err := s.recordLast(); err != nil {
				s.node.metrics.Report(metrics.SpoolFault, err)
			}
			notify(s.written)
		}
	}
}

// forward sends one entry at a time, so that the shard need only remember the last one's number.
func (s *spool) forward(ctx context.Context) {
	// A shard that knows a later run of this node would drop the entries, and then the edge is never ready.
	for ctx.Err() == nil && s.node.edge.Ready(s.node.now()) != nil {
		sleep(ctx, spoolEvery)
	}
	s.born = s.Born
	for ctx.Err() == nil {
		switch number, payload, err := s.Oldest(); {
		case number == 0 && err != nil:
			s.fail(ctx, err)
		case number == 0:
			select {
			case <-s.written:
			case <-ctx.Done():
			}
		case err != nil:
			s.drop(ctx, number, err)
		default:
			s.send(ctx, number, payload)
		}
	}
}

// send removes an entry once the shard has it, and otherwise leaves it for the next try.
func (s *spool) send(ctx context.Context, number uint64, payload []byte) {
	entry, result := &pb.Spooled{}, &pb.Spooled{}
	if err := readSpooled(payload, entry); err != nil {
		s.drop(ctx, number, err)
		return
	}
	entry.Spool, entry.Number = s.born, number
	err := s.node.ask(ctx, engine.PartitionOf(s.node.config.Node), &pb.Input{Body: &pb.Input_Spooled{Spooled: entry}}, result)
	switch later := result.GetSpool(); {
	case err != nil:
		sleep(ctx, spoolEvery)
	case later == 0:
		s.remove(ctx, number)
	case number < s.node.enrolment.home.Run*numbersPerRun:
		s.drop(ctx, number, errors.New("the shard knows a later spool of this node, and may have had the entry before"))
	default:
		if err := s.Renew(later + 1); err != nil {
			s.fail(ctx, err)
			return
		}
		s.born = later + 1
	}
}

func (s *spool) drop(ctx context.Context, number uint64, cause error) {
	s.node.metrics.Report(metrics.RecordLost, fmt.Errorf("entry %d of the spool: %w", number, cause))
	s.remove(ctx, number)
}

func (s *spool) remove(ctx context.Context, number uint64) {
	if err := s.Remove(number); err != nil {
		s.fail(ctx, err)
	}
}

// fail raises the alarm, and waits before the next try. Damage is for good, so the node then starts again, which
// sets the file aside.
func (s *spool) fail(ctx context.Context, cause error) {
	s.node.metrics.Report(metrics.SpoolFault, cause)
	if errors.Is(cause, eventlog.ErrDamaged) {
		s.node.halt(fmt.Errorf("%s: %w", cause.Error(), ErrRestart)) // not as damage, since the replicas are sound
	}
	sleep(ctx, time.Second)
}

// readSpooled decodes each record too, since the log takes them as they are.
func readSpooled(payload []byte, entry *pb.Spooled) error {
	err := entry.UnmarshalVTUnsafe(payload)
	var setup pb.Setup
	for _, record := range entry.GetRecords() {
		err = cmp.Or(err, (&pb.CDR{Setup: &setup}).UnmarshalVTUnsafe(record))
	}
	return err
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// notify fills a channel of one, unless it is full already.
func notify(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
