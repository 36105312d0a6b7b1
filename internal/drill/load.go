package drill

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"scpnode/internal/devcluster"
	"scpnode/internal/sim"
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
	callers = 16
	credit  = 1_000_000 * services.Unit
	// speed is the seconds of talk in one of ours, so that a call asks for more time every 200 ms.
	speed = 150
	// patience is how long the switch waits for an answer. It is long so that no verdict rests on the machine's speed.
	patience = time.Minute
	// doubt is how long it waits instead, once others are being answered, if its message may have died.
	doubt = 2 * time.Second
)

// heartbeat finds a silent link in about a second.
var heartbeat = m3ua.Heartbeat{Interval: 250 * time.Millisecond, Misses: 3}

// load is the switch, its calls and its record of them.
type load struct {
	sw         *sim.Switch
	rate       int
	heartbeats bool

	stopNew, stopAll context.CancelFunc
	calling, looking sync.WaitGroup

	mu   sync.Mutex
	live map[*call]context.CancelFunc
	evidence
}

func accounts() (all []services.Number) {
	for i := range callers {
		all = append(all, services.Number(scriptOf(i).Calling))
	}
	return all
}

// scriptOf gives each call a called number of its own, by which its CDR is found. Country code 999 is spare.
func scriptOf(n int) sim.Script {
	return sim.Script{
		Variant: camel.CAP2 + camel.Variant(n%3), ServiceKey: 1, HangUp: []sim.HangUp{sim.Caller, sim.Called}[n/3%2],
		Calling: number.Digits(fmt.Sprint(447700900000 + n%callers)), Called: number.Digits(fmt.Sprint(999000000000 + n)),
		Talk: 35*time.Second + time.Duration(n%47)*1300*time.Millisecond,
	}
}

func startLoad(ctx context.Context, nodes []*devcluster.Node, rate int, heartbeats bool) (_ *load, err error) {
	l := &load{rate: rate, heartbeats: heartbeats, live: map[*call]context.CancelFunc{}}
	config := sim.Config{Patience: patience}
	for _, n := range nodes {
		config.Links = append(config.Links, l.linkTo(n))
	}
	if l.sw, err = sim.Connect(ctx, config); err != nil {
		return nil, err
	}
	ctx, l.stopAll = context.WithCancel(ctx)
	offering, stopNew := context.WithCancel(ctx)
	l.stopNew = stopNew
	l.calling.Go(func() { every(offering, time.Second/time.Duration(rate), func() { l.offer(ctx) }) })
	l.looking.Go(func() { every(ctx, 10*time.Millisecond, l.look) })
	return l, nil
}

func (l *load) linkTo(n *devcluster.Node) m3ua.LinkConfig {
	link := sim.LinksTo(n.M3UA)[0]
	if link.Name, link.Heartbeat.Interval = n.ID, -1; l.heartbeats {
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

// offer starts a call, if the switch has room for one.
func (l *load) offer(ctx context.Context) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.live) == maxLive*l.rate {
		return
	}
	c := &call{script: scriptOf(len(l.calls)), began: time.Now()}
	ctx, giveUp := context.WithCancel(ctx)
	l.calls, l.live[c] = append(l.calls, c), giveUp
	l.calling.Go(func() {
		defer giveUp()
		record := l.sw.Place(ctx, c.script, sim.Play{Speed: speed, Watch: func(p sim.Passage) {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.see(c, p)
		}})
		l.mu.Lock()
		defer l.mu.Unlock()
		c.record = record
		delete(l.live, c)
	})
}

// look notes the state of the links, and gives up the calls that have waited long enough.
func (l *load) look() {
	states := l.sw.LinkStates()
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for link, state := range states {
		was := l.noteLink(link, state, now)
		// The switch cannot know whether a link that missed its heartbeats was dead or slow.
		if l.heartbeats && state == sim.LinkDown && was != sim.LinkDown && was != "" {
			l.windows = append(l.windows, l.windowAt(link, now, now))
		}
	}
	for c, giveUp := range l.live {
		if l.hopeless(c, now) {
			if asked := c.unanswered(); asked != nil {
				c.gaveUp = new(*asked)
			}
			giveUp()
		}
	}
}

// hopeless goes by the call's last request, since activity tests would keep a stuck call waiting for ever.
func (l *load) hopeless(c *call, now time.Time) bool {
	last := c.lastRequest()
	if last == nil || now.Sub(last.at) <= doubt {
		return false
	}
	w := l.windowOf(*last, false)
	if !last.answered.IsZero() {
		w = nil
	}
	if m := l.exposed(c.sent, true, anyMessage); m != nil {
		w = l.windowOf(*m, true)
	}
	return now.Sub(last.at) > patience || w != nil && l.grantedBetween(w.struck, now.Add(-doubt))
}

// strike opens a window on a link, and spare closes it.
func (l *load) strike(link string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.windows = append(l.windows, l.windowAt(link, time.Now(), time.Time{}))
}

func (l *load) spare(link string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for i := range l.windows {
		if w := &l.windows[i]; w.link == link && w.until.IsZero() {
			w.until = time.Now()
		}
	}
}

// writeOff accepts that what the cluster took between two moments may be gone.
func (l *load) writeOff(kept, lost time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.writtenOff += max(0, lost.Sub(kept))
	for link := range l.links {
		w := l.windowAt(link, kept, lost)
		w.dataLost = true
		l.windows = append(l.windows, w)
	}
}

// wholeSince counts the calls that have begun since a moment, and gone through to their end.
func (l *load) wholeSince(since time.Time) (n int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range slices.Backward(l.calls) {
		if c.began.Before(since) {
			break
		}
		if c.whole() {
			n++
		}
	}
	return n
}

// finish lets the calls end. The evidence then stands still.
func (l *load) finish() {
	l.stopNew()
	stopped := time.Now()
	l.calling.Wait()
	l.stopAll()
	l.looking.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped = stopped
}

func (l *load) close() {
	l.stopAll()
	l.finish()
	l.sw.Close()
}
