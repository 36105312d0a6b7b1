package edge

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// AskTimeout outlasts an election.
const AskTimeout = 5 * time.Second

// Ask submits an input and waits for its result. It goes through the log even to read, which makes reads linearizable.
func (e *Edge) Ask(ctx context.Context, p engine.Partition, input *pb.Input, result proto.Message) error {
	request, err := e.Ingress.Ask(p, input, e.Now())
	if err != nil {
		return fmt.Errorf("%w: %w", bus.ErrUnavailable, err)
	}
	ctx, cancel := context.WithTimeout(ctx, AskTimeout)
	defer cancel()
	select {
	case encoded := <-request.Result:
		return proto.Unmarshal(encoded, result)
	case <-ctx.Done():
		e.Ingress.Withdraw(request)
		return fmt.Errorf("%w: shard %d may have no quorum", bus.ErrUnavailable, e.Layout.Shard(p))
	}
}

// Command carries out an API request in the partition of a key.
func (e *Edge) Command(ctx context.Context, key string, command *pb.Command, result proto.Message) error {
	return e.Ask(ctx, engine.PartitionOf(key), &pb.Input{Body: &pb.Input_Command{Command: command}}, result)
}

// Tell brings an external event to a call, and reports whether there is such a call.
func (e *Edge) Tell(ctx context.Context, call services.Handle, message []byte) (services.Response, error) {
	event := &pb.ExternalEvent{Handle: uint64(call), Message: message}
	var result pb.Found
	err := e.Ask(ctx, engine.PartitionOfHandle(call), &pb.Input{Body: &pb.Input_ExternalEvent{ExternalEvent: event}}, &result)
	return services.Response{Found: result.GetFound(), Result: result.GetResult()}, err
}

// ShardStatus asks a shard's leader.
func (e *Edge) ShardStatus(ctx context.Context, shard int) (*pb.ShardStatus, error) {
	status := &pb.ShardStatus{}
	err := e.Ask(ctx, e.Layout.Owned(shard)[0], &pb.Input{Body: &pb.Input_ShardStatus{ShardStatus: &pb.ShardStatus{}}}, status)
	return status, err
}

// ShardStatuses asks every shard's leader. After an error, those that did not answer are empty.
func (e *Edge) ShardStatuses(ctx context.Context) ([]*pb.ShardStatus, error) {
	all := make([]*pb.ShardStatus, e.Layout)
	asking, ctx := errgroup.WithContext(ctx)
	for shard := range all {
		asking.Go(func() (err error) {
			all[shard], err = e.ShardStatus(ctx, shard)
			return err
		})
	}
	err := asking.Wait()
	return all, err
}
