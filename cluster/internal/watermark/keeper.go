package watermark

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
)

// Keeper holds a running node's own watermarks, and those of the other nodes. It is safe for concurrent use.
type Keeper struct {
	*File

	mu      sync.Mutex
	atStart *pb.Watermarks // never changed once it is shared
	current map[membership.Group]*pb.Watermark
	peers   map[string]*pb.Watermarks
}

// NewKeeper reads what a file has of the other nodes.
func NewKeeper(f *File) *Keeper {
	k := &Keeper{File: f, current: map[membership.Group]*pb.Watermark{}, peers: map[string]*pb.Watermarks{}}
	for _, peer := range f.Peers() {
		k.peers[peer.GetNode()] = peer
	}
	return k
}

// Recorded returns the highest watermark that the file or node.db has of a group, or nil. It fails if the file is
// of a later generation or disk than node.db's directory, since node.db is then stale.
func (k *Keeper) Recorded(g membership.Group, directory, saved *pb.Watermarks) (*pb.Watermark, error) {
	slot, recorded := k.Group(g), Of(saved, g)
	switch order := cmp.Or(cmp.Compare(slot.GetGeneration(), directory.GetGeneration()), cmp.Compare(slot.GetDisk(), directory.GetDisk())); {
	case order > 0:
		return nil, fmt.Errorf("it is older than the folder %q", g)
	case order == 0 && Behind(recorded, Of(slot, g)):
		return Of(slot, g), nil
	default:
		return recorded, nil
	}
}

// Start takes the data directory as it is, before any group is saved.
func (k *Keeper) Start(atStart *pb.Watermarks) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.atStart = atStart
	clear(k.current)
	for _, w := range atStart.GetGroups() {
		k.current[membership.Group(w.GetGroup())] = w
	}
}

// Reset is for a data directory that starts afresh.
func (k *Keeper) Reset() error {
	k.Start(nil)
	k.mu.Lock()
	defer k.mu.Unlock()
	clear(k.peers)
	return k.Clear()
}

// AtStart returns what Start was given.
func (k *Keeper) AtStart() *pb.Watermarks {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.atStart
}

// Current returns the watermarks as they are now, or nil before Start.
func (k *Keeper) Current() *pb.Watermarks {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.atStart == nil {
		return nil
	}
	start := k.atStart
	now := &pb.Watermarks{Node: start.GetNode(), Generation: start.GetGeneration(), Disk: start.GetDisk(), Incarnation: start.GetIncarnation()}
	for _, g := range slices.Sorted(maps.Keys(k.current)) {
		now.Groups = append(now.Groups, k.current[g])
	}
	return now
}

// Committed notes how far a group's log has been written and synced. Calls for one group must not overlap.
func (k *Keeper) Committed(w *pb.Watermark) error {
	g := membership.Group(w.GetGroup())
	k.mu.Lock()
	k.current[g] = w
	slot := &pb.Watermarks{Generation: k.atStart.GetGeneration(), Disk: k.atStart.GetDisk(), Groups: []*pb.Watermark{w}}
	k.mu.Unlock()
	return k.SetGroup(g, slot)
}

// Drop forgets a group whose folder is about to be deleted.
func (k *Keeper) Drop(g membership.Group) error {
	k.mu.Lock()
	delete(k.current, g)
	k.mu.Unlock()
	if err := k.SetGroup(g, nil); err != nil {
		return err
	}
	return k.Sync()
}

// Remembered returns what is remembered of another node, or nil.
func (k *Keeper) Remembered(node string) *pb.Watermarks {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.peers[node]
}

// Remember stores the latest watermarks of some nodes, and forgets the nodes that are no longer members.
func (k *Keeper) Remember(latest []*pb.Watermarks, isMember func(node string) bool) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	before := maps.Clone(k.peers)
	for _, w := range latest {
		k.peers[w.GetNode()] = w
	}
	maps.DeleteFunc(k.peers, func(node string, _ *pb.Watermarks) bool { return !isMember(node) })
	if maps.EqualFunc(before, k.peers, func(a, b *pb.Watermarks) bool { return proto.Equal(a, b) }) {
		return nil
	}
	return k.SetPeers(slices.Collect(maps.Values(k.peers)))
}
