package shard

import (
	"context"
	"errors"
	"fmt"
	"time"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/trace"
)

// Reading the archive takes a processor, which live calls may need.
const (
	maxReaders     = 2
	maxCallQueries = 32 // being read or waiting
	searchBytes    = 256 << 20
	searchTime     = 3 * time.Second
	traceTime      = 15 * time.Second
)

func callsSubject(shard int, node string) bus.Subject {
	return bus.Subject(fmt.Sprintf("calls.%d.%s", shard, node))
}

func timeFor(q *pb.CallQuery) time.Duration {
	if q.GetSearch() != nil {
		return searchTime
	}
	return traceTime
}

// AskCalls sends a call search or a trace query to a replica.
func AskCalls(ctx context.Context, b *bus.Bus, shard int, node string, q *pb.CallQuery) (*pb.CallAnswer, error) {
	ctx, cancel := context.WithTimeout(ctx, timeFor(q)+pageTimeout)
	defer cancel()
	answer := &pb.CallAnswer{}
	err := b.Request(ctx, callsSubject(shard, node), q, answer)
	if answer.GetRefusal() != "" {
		err = errors.New(answer.GetRefusal())
	}
	return answer, err
}

func (r *Replica) serveCalls(ctx context.Context, queries *bus.Inbox) {
	defer queries.Close()
	taken, readers := make(chan struct{}, maxCallQueries), make(chan struct{}, maxReaders)
	for {
		select {
		case <-ctx.Done():
			return
		case m := <-queries.C:
			q := &pb.CallQuery{}
			if !queries.Decode(m, q) {
				continue
			}
			if len(taken) == cap(taken) {
				queries.Answer(m, &pb.CallAnswer{Refusal: fmt.Sprintf("%d searches are already under way", maxCallQueries)})
				continue
			}
			taken <- struct{}{}
			r.workers.Go(func() {
				answer, err := r.readCalls(ctx, readers, q)
				<-taken
				if err != nil {
					answer = &pb.CallAnswer{Refusal: err.Error()}
				}
				queries.Answer(m, answer)
			})
		}
	}
}

func (r *Replica) readCalls(ctx context.Context, readers chan struct{}, q *pb.CallQuery) (*pb.CallAnswer, error) {
	ctx, cancel := context.WithTimeout(ctx, timeFor(q))
	defer cancel()
	select {
	case readers <- struct{}{}:
		defer func() { <-readers }()
	case <-ctx.Done():
		return nil, errors.New("it is busy with other searches")
	}
	if r.history.hasGap() && !q.GetSearch().GetLive() {
		return nil, errors.New("it is still copying its archive")
	}
	return trace.Reader{Kinds: r.Kinds, Archive: r.history.archive, Replica: traced{r}, SearchBytes: searchBytes}.Answer(ctx, q)
}

// traced is a replica as package trace reads it.
type traced struct{ *Replica }

func (t traced) Flush() error { return t.history.flush() }
