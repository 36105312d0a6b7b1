package rollout

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/lifecycle"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/shard"
	"scpnode/services"
)

const (
	leaderWithin = 2 * time.Second
	answerWithin = 5 * time.Second
)

// planQuery asks a replica about a kind's services.Subscriptions. It travels as JSON on a subject of its own, which a
// node of the first release does not hear, so it needs no feature level.
type planQuery struct {
	Kind  string `json:"kind"`
	Shard int    `json:"shard"`
	// Subscribers asks for their plans, in place of the counts.
	Subscribers []string `json:"subscribers,omitempty"`
}

type planAnswer struct {
	Counts  map[string]int    `json:"counts,omitempty"`
	Plans   map[string]string `json:"plans,omitempty"`
	Refusal string            `json:"refusal,omitempty"`
}

func plansSubject(node string) bus.Subject { return bus.Subject("plans." + node) }

// countPlans returns how many subscriptions name each plan. After an error it has those of the shards that answered.
func (m *Manager) countPlans(ctx context.Context, kind *services.Kind) (map[string]int, error) {
	var queries []planQuery
	for id := range int(m.edge.Layout) {
		queries = append(queries, planQuery{Kind: kind.Name, Shard: id})
	}
	counts := map[string]int{}
	err := m.askShards(ctx, queries, func(a planAnswer) {
		for plan, count := range a.Counts {
			counts[plan] += count
		}
	})
	return counts, err
}

// PlansOf returns the plan that each of some subscribers has now with a kind, if it has one.
func (m *Manager) PlansOf(ctx context.Context, kind *services.Kind, subscribers []services.Number) (map[string]string, error) {
	var queries []planQuery
	for id := range int(m.edge.Layout) {
		q, owned := planQuery{Kind: kind.Name, Shard: id}, m.edge.Layout.Owned(id)
		for _, subscriber := range subscribers {
			if slices.Contains(owned, engine.PartitionOf(string(subscriber))) {
				q.Subscribers = append(q.Subscribers, string(subscriber))
			}
		}
		if len(q.Subscribers) > 0 {
			queries = append(queries, q)
		}
	}
	plans := map[string]string{}
	return plans, m.askShards(ctx, queries, func(a planAnswer) { maps.Copy(plans, a.Plans) })
}

func (m *Manager) askShards(ctx context.Context, queries []planQuery, take func(planAnswer)) error {
	var mu sync.Mutex
	var asking errgroup.Group
	for _, q := range queries {
		asking.Go(func() error {
			answer, err := m.askShard(ctx, q)
			mu.Lock()
			defer mu.Unlock()
			take(answer)
			return err
		})
	}
	return asking.Wait()
}

// askShard asks the leader first, since it has every change that has been acknowledged.
func (m *Manager) askShard(ctx context.Context, q planQuery) (planAnswer, error) {
	limited, cancel := context.WithTimeout(ctx, leaderWithin)
	defer cancel()
	status, _ := m.edge.ShardStatus(limited, q.Shard) // without a leader, any replica will do
	holders := slices.Clone(m.registry.Membership().Holders(membership.Shard(q.Shard)))
	for _, preferred := range []string{m.registry.Group.Node, status.GetLeader()} {
		if i := slices.Index(holders, preferred); i > 0 {
			holders = slices.Insert(slices.Delete(holders, i, i+1), 0, preferred)
		}
	}
	var causes []string
	for _, holder := range holders {
		answer := m.askNode(ctx, holder, q)
		if answer.Refusal == "" {
			return answer, nil
		}
		causes = append(causes, holder+": "+answer.Refusal)
	}
	return planAnswer{}, fmt.Errorf("%w: no replica of shard %d can be read: %s", bus.ErrUnavailable, q.Shard, strings.Join(causes, "; "))
}

func (m *Manager) askNode(ctx context.Context, node string, q planQuery) (answer planAnswer) {
	if node == m.registry.Group.Node {
		return m.answer(q)
	}
	ctx, cancel := context.WithTimeout(ctx, answerWithin)
	defer cancel()
	var reply wrapperspb.BytesValue
	encoded, err := json.Marshal(q)
	if err == nil {
		err = m.bus.Request(ctx, plansSubject(node), wrapperspb.Bytes(encoded), &reply)
	}
	if err == nil {
		err = json.Unmarshal(reply.GetValue(), &answer)
	}
	if err != nil {
		return planAnswer{Refusal: err.Error()}
	}
	return answer
}

// servePlans answers one query at a time, so that counting takes at most one processor from calls.
func (m *Manager) servePlans(life *lifecycle.Scope) error {
	queries, err := m.bus.Subscribe(plansSubject(m.registry.Group.Node))
	if err != nil {
		return err
	}
	life.Go(func(ctx context.Context) {
		defer queries.Close()
		for {
			select {
			case <-ctx.Done():
				return
			case message := <-queries.C:
				var request wrapperspb.BytesValue
				var q planQuery
				if queries.Decode(message, &request) && json.Unmarshal(request.GetValue(), &q) == nil {
					encoded, _ := json.Marshal(m.answer(q)) // strings and numbers always can be
					queries.Answer(message, wrapperspb.Bytes(encoded))
				}
			}
		}
	})
	return nil
}

func (m *Manager) answer(q planQuery) planAnswer {
	kind, err := m.registry.Kinds.Named(q.Kind)
	if err != nil || kind.Subscriptions == nil {
		return planAnswer{Refusal: fmt.Sprintf("it runs no kind %.63q with subscriptions", q.Kind)}
	}
	held := m.groups.Shards()
	i := slices.IndexFunc(held, func(r *shard.Replica) bool { return r.Shard == q.Shard })
	switch {
	case i < 0:
		return planAnswer{Refusal: "it has no replica"}
	case len(q.Subscribers) > 0:
		return readPlans(held[i], kind.Subscriptions, q.Subscribers)
	default:
		return countReplica(held[i], kind.Subscriptions)
	}
}

func readPlans(r *shard.Replica, s *services.Subscriptions, subscribers []string) planAnswer {
	plans := map[string]string{}
	for _, subscriber := range subscribers {
		r.View(func(state *engine.State) {
			if row := state.Row(engine.PartitionOf(subscriber), s.RowPrefix+subscriber); row != nil {
				plans[subscriber] = s.PlanOf(row)
			}
		})
	}
	return planAnswer{Plans: plans}
}

func countReplica(r *shard.Replica, s *services.Subscriptions) planAnswer {
	state, err := r.Copy()
	if err != nil {
		return planAnswer{Refusal: err.Error()}
	}
	counts := map[string]int{}
	for row := range state.RowsWithPrefix([]byte(s.RowPrefix)) {
		counts[s.PlanOf(row)]++
	}
	delete(counts, "")
	return planAnswer{Counts: counts}
}
