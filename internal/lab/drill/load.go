package drill

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
)

// The new calls in a second.
const (
	DefaultRate = 50
	MaxRate     = 1000
)

const (
	// maxLive bounds the calls under way, in seconds' worth of new ones.
	maxLive = 4
	// callers is prime, so that each account's calls go by every link.
	callers = 23
	credit  = 1_000_000 * services.Unit
	// grant is the catalog's.
	grant = 30 * time.Second
	// speed is the seconds of talk in one of ours, so that a call asks for more time every 200 ms.
	speed = 150
	// defaultSSPTimeout is how long the SSP waits for an answer. It is long so that no verdict rests on the machine's speed.
	defaultSSPTimeout = time.Minute
	// lostMessageWait replaces that timeout for a message that a fault may have lost, once other calls are answered again.
	lostMessageWait = 2 * time.Second
)

// heartbeat finds a silent link in about a second.
var heartbeat = m3ua.Heartbeat{Interval: 250 * time.Millisecond, Misses: 3}

// load is the SSP, its calls and its record of them.
type load struct {
	sw         *sim.Switch
	heartbeats bool
	sspTimeout time.Duration

	stopNew, stopAll context.CancelFunc
	calling, polling sync.WaitGroup

	mu       sync.Mutex
	live     map[*call]context.CancelFunc
	polledAt time.Time // when the links were last read
	observations
}

// Accounts returns the numbers that place a drill's calls.
func Accounts() (all []services.Number) {
	for i := range callers {
		all = append(all, services.Number(scriptOf(i).Calling))
	}
	return all
}

func (o *observations) shardOf(account number.Digits) int {
	return int(new(cluster.Node).Partition(string(account))) % o.shards
}

// scriptOf gives each call a called number of its own, by which its CDR is found. Country code 999 is spare.
func scriptOf(n int) sim.Script {
	return sim.Script{
		Variant: camel.CAP2 + camel.Variant(n%3), ServiceKey: 1, HangUp: []sim.HangUp{sim.Caller, sim.Called}[n/3%2],
		Calling: number.Digits(fmt.Sprint(447700900000 + n%callers)), Called: number.Digits(fmt.Sprint(999000000000 + n)),
		Talk: 35*time.Second + time.Duration(n%47)*1300*time.Millisecond,
	}
}

func startLoad(ctx context.Context, nodes []*devcluster.Node, settings observations, heartbeats bool, sspTimeout time.Duration) (_ *load, err error) {
	l := &load{observations: settings, heartbeats: heartbeats, sspTimeout: sspTimeout, live: map[*call]context.CancelFunc{}}
	config := sim.Config{Timeout: sspTimeout}
	for _, n := range nodes {
		config.Links = append(config.Links, l.linkTo(n))
	}
	if l.sw, err = sim.Connect(ctx, config); err != nil {
		return nil, err
	}
	ctx, l.stopAll = context.WithCancel(ctx)
	offering, stopNew := context.WithCancel(ctx)
	l.stopNew = stopNew
	l.calling.Go(func() { every(offering, time.Second/time.Duration(l.rate), func() { l.offer(ctx) }) })
	l.polling.Go(func() { every(ctx, 10*time.Millisecond, l.poll) })
	return l, nil
}

func (l *load) linkTo(n *devcluster.Node) m3ua.LinkConfig {
	link := sim.LinksTo(n.M3UA)[0]
	link.Name, link.Heartbeat.Interval = n.ID, -1
	if l.heartbeats {
		link.Heartbeat = heartbeat
	}
	return link
}

func every(ctx context.Context, interval time.Duration, do func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		do()
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
}

// offer starts a call, if the SSP has room for one.
func (l *load) offer(ctx context.Context) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.live) == maxLive*l.rate {
		return
	}
	c := &call{script: scriptOf(len(l.calls)), began: time.Now()}
	c.shard = l.shardOf(c.script.Calling)
	placing, giveUp := context.WithCancel(ctx)
	l.calls, l.live[c] = append(l.calls, c), giveUp
	l.calling.Go(func() {
		defer giveUp()
		record := l.sw.Place(placing, c.script, sim.Play{Speed: speed, Watch: func(p sim.TracedMessage) {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.observe(c, p)
		}})
		l.mu.Lock()
		defer l.mu.Unlock()
		c.record, c.interrupted = record, ctx.Err() != nil
		delete(l.live, c)
	})
}

// poll notes the state of the links, and gives up the calls that have waited long enough.
func (l *load) poll() {
	now := time.Now()
	states := l.sw.LinkStates()
	l.mu.Lock()
	defer l.mu.Unlock()
	for link, state := range states {
		was := l.noteLink(link, state, now)
		faulted := slices.ContainsFunc(l.windows, func(w window) bool { return w.link == link && (w.until.IsZero() || w.until.After(l.polledAt)) })
		// On a busy machine a healthy link can miss its heartbeats, and the SSP then closes it.
		if l.heartbeats && state == sim.LinkDown && was != sim.LinkDown && was != "" && !faulted {
			l.record(&fault{kind: LinkReset, nodes: []string{link}, injectedAt: now, inProgress: len(l.live)}, time.Now())
		}
	}
	l.polledAt = now
	for c, giveUp := range l.live {
		if l.shouldGiveUp(c, now) {
			if asked := c.unanswered(); asked != nil {
				c.gaveUp = new(*asked)
			}
			giveUp()
		}
	}
}

// shouldGiveUp times the wait from the call's last request. Timed from its last message, ActivityTests would keep
// a stuck call waiting for ever.
func (l *load) shouldGiveUp(c *call, now time.Time) bool {
	last := c.lastRequest()
	if last == nil || now.Sub(last.at) <= lostMessageWait {
		return false
	}
	excuse := l.findExcuse(c.sent, RolledBack)
	if excuse == nil && last.answered.IsZero() {
		excuse = l.findExcuse([]message{*last}, linkFaults...)
	}
	return now.Sub(last.at) > l.sspTimeout || excuse != nil && l.grantedBetween(c.shard, excuse.fault.injectedAt, now.Add(-lostMessageWait))
}

// recordFault notes a fault that begins now. Its windows stay open until closeWindows.
func (l *load) recordFault(f *fault) {
	links, up := l.sw.LinkStates(), 0
	for link, state := range links {
		if state == sim.LinkUp || slices.Contains(f.nodes, link) {
			up++
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	f.injectedAt, f.inProgress = time.Now(), len(l.live)
	f.share = float64(len(f.nodes)) / float64(max(up, len(f.nodes)))
	l.record(f, time.Time{})
}

func (l *load) closeWindows(link string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for i := range l.windows {
		if w := &l.windows[i]; w.link == link && w.until.IsZero() {
			w.until = time.Now()
		}
	}
}

// markRepaired notes that the drill has given the cluster the means to have a quorum again.
func (l *load) markRepaired() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, f := range l.faults {
		if f.repairedAt.IsZero() {
			f.repairedAt = time.Now()
		}
	}
}

// completedSince counts, for each shard, the calls that have begun since a moment and gone through to their end.
func (l *load) completedSince(since time.Time) (all int, byShard []int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	byShard = make([]int, l.shards)
	for _, c := range slices.Backward(l.calls) {
		if c.began.Before(since) {
			break
		}
		if c.completed() {
			all++
			byShard[c.shard]++
		}
	}
	return all, byShard
}

// finish lets the calls end. After that the observations no longer change.
func (l *load) finish() {
	l.stopNew()
	stopped := time.Now()
	l.calling.Wait()
	l.stopAll()
	l.polling.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped = stopped
}

func (l *load) close() {
	l.stopAll()
	l.finish()
	l.sw.Close()
}
