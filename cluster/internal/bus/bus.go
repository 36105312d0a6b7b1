// Package bus carries messages between nodes over core NATS, which may drop any of them. It owns the
// embedded server and the names of the subjects.
package bus

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/metrics"
)

// inboxSize bounds the messages that wait for one reader. NATS drops the rest, and senders try again.
const inboxSize = 4096

// ErrUnavailable means that a leader or a replica did not answer.
var ErrUnavailable = errors.New("the cluster did not answer")

// Subject names a kind of message and its reader, within one cluster.
type Subject string

// The subjects that every node hears.
const (
	Heartbeats Subject = "bulletin" // pb.Heartbeat, from each edge
	Takeovers  Subject = "takeover" // an empty pb.Delivery, from a new leader
)

// Registry is where the registry's leader takes pb.Changes.
const Registry Subject = "registry"

// Applied is where a node answers a pb.Receipt, once its registry has got that far.
func Applied(node string) Subject { return Subject("applied." + node) }

// Shard is where a shard's leader takes pb.Submissions.
func Shard(shard int) Subject { return Subject("shard." + strconv.Itoa(shard)) }

// Edge is where a node takes pb.Deliveries.
func Edge(node string) Subject { return Subject("edge." + node) }

// Bounce is where a leader learns that a node is not listening. The node "*" stands for all.
func Bounce(leader string, shard int, node string) Subject {
	return Subject("bounce." + leader + "." + strconv.Itoa(shard) + "." + node)
}

// History is where a replica answers pb.HistoryRequests.
func History(shard int, node string) Subject {
	return Subject("history." + strconv.Itoa(shard) + "." + node)
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// Publish sends a message, or counts why it could not. If bounce is set and nobody listens on the
// subject, an empty message arrives there.
func (b *Bus) Publish(subject, bounce Subject, message proto.Message) {
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer) // the connection has copied it by then
	m, err := b.encode((*buffer)[:0], message)
	if err == nil {
		*buffer, m.Subject = m.Data, b.name(subject)
		if bounce != "" {
			m.Reply = b.name(bounce)
		}
		err = b.conn.PublishMsg(m)
	}
	if err != nil {
		b.metrics.Report(metrics.BusFault, err)
	}
}

// Request sends a message and waits for its answer.
func (b *Bus) Request(ctx context.Context, subject Subject, request, answer proto.Message) error {
	m, err := b.encode(nil, request)
	if err != nil {
		return err
	}
	m.Subject = b.name(subject)
	reply, err := b.conn.RequestMsgWithContext(ctx, m)
	if err != nil {
		return err
	}
	return b.decode(reply, answer)
}

// Inbox gathers several subjects in one queue, which keeps each sender's order across them.
type Inbox struct {
	C <-chan *nats.Msg

	bus           *Bus
	subscriptions []*nats.Subscription
}

// Subscribe opens an inbox.
func (b *Bus) Subscribe(subjects ...Subject) (*Inbox, error) {
	queue := make(chan *nats.Msg, inboxSize)
	inbox := &Inbox{C: queue, bus: b}
	for _, subject := range subjects {
		subscription, err := b.conn.ChanSubscribe(b.name(subject), queue)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("subscribing to %s: %w", subject, err), inbox.Close())
		}
		inbox.subscriptions = append(inbox.subscriptions, subscription)
	}
	return inbox, nil
}

// Subject returns what a message was sent to.
func (i *Inbox) Subject(m *nats.Msg) Subject { return Subject(m.Subject[len(i.bus.prefix):]) }

// Decode reads a message, or counts why it could not.
func (i *Inbox) Decode(m *nats.Msg, into proto.Message) bool {
	err := i.bus.decode(m, into)
	if err != nil {
		i.bus.metrics.Report(metrics.BusFault, fmt.Errorf("%s: %w", m.Subject, err))
	}
	return err == nil
}

// Answer replies to a Request.
func (i *Inbox) Answer(m *nats.Msg, answer proto.Message) {
	reply, err := i.bus.encode(nil, answer)
	if err == nil {
		err = m.RespondMsg(reply)
	}
	if err != nil {
		i.bus.metrics.Report(metrics.BusFault, err)
	}
}

// Close stops the inbox from filling.
func (i *Inbox) Close() error {
	var errs []error
	for _, subscription := range i.subscriptions {
		errs = append(errs, subscription.Unsubscribe())
	}
	return errors.Join(errs...)
}

func (b *Bus) name(s Subject) string { return b.prefix + string(s) }
