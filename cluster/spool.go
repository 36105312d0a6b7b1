package cluster

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
	"scpnode/eventlog"
)

const (
	maxSpoolBytes = 1 << 30
	// Records reach the disk in groups, after their call has had its answer. A node that dies loses the
	// records of its last spoolEvery.
	spoolEvery   = 50 * time.Millisecond
	maxUnspooled = 65536
	spoolEntry   = 1024 // records
)

// spool takes the records of calls that were answered without the log to the log, exactly once each, by way
// of this node's disk.
type spool struct {
	*eventlog.Spool
	node    *Node
	records chan []byte
	written chan struct{}
}

func (n *Node) startSpool() error {
	file, err := n.enrolment.home.OpenSpool(maxSpoolBytes)
	if err != nil {
		return err
	}
	if n.closers = append(n.closers, file.Close); file.Damage != nil {
		n.tally.Report(tally.FileDamaged, fmt.Errorf("set aside, with any CDRs that had yet to reach the log: %w", file.Damage))
	}
	n.spool = &spool{Spool: file, node: n, records: make(chan []byte, maxUnspooled), written: make(chan struct{}, 1)}
	n.background(n.spool.write)
	return nil
}

func (s *spool) add(cdr *pb.CDR) {
	select {
	case s.records <- pb.Append(nil, cdr):
	default:
		s.node.tally.Report(tally.RecordLost, fmt.Errorf("%d records wait for the disk", maxUnspooled))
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
				s.node.tally.Report(tally.RecordLost, fmt.Errorf("spooling %d records: %w", len(entry.GetRecords()), err))
			}
			notify(s.written)
		}
	}
}

// forward sends one entry at a time, so that the shard need only remember the last one's number.
func (s *spool) forward(ctx context.Context) {
	for ctx.Err() == nil {
		entry := &pb.Spooled{}
		number, payload, err := s.Oldest()
		if err == nil {
			err = readSpooled(payload, entry)
		}
		entry.Spool, entry.Number = s.Born, number
		switch {
		case number == 0:
			select {
			case <-s.written:
			case <-ctx.Done():
			}
			continue
		case err != nil:
			s.node.tally.Report(tally.RecordLost, fmt.Errorf("entry %d of the spool: %w", number, err))
		case s.node.ask(ctx, core.PartitionOf(s.node.config.Node), &pb.Input{Body: &pb.Input_Spooled{Spooled: entry}}, &pb.Spooled{}) != nil:
			sleep(ctx, spoolEvery)
			continue
		}
		if err := s.Remove(number); err != nil {
			s.node.halt(fmt.Errorf("the spool: %w", err))
			return
		}
	}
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
