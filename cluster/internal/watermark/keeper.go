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
	found   *pb.Watermarks // at the start; never changed once it is shared
	written map[membership.Group]*pb.Watermark
	peers   map[string]*pb.Watermarks
}

// NewKeeper reads what a file has of the other nodes.
func NewKeeper(f *File) *Keeper {
	k := &Keeper{File: f, written: map[membership.Group]*pb.Watermark{}, peers: map[string]*pb.Watermarks{}}
	for _, peer := range f.Peers() {
		k.peers[peer.GetNode()] = peer
	}
	return k
}

// Recorded returns the highest watermark that the file or the node's own record has of a group, or nil. It fails
// if the file is of a later epoch or disk than the directory's identity, which is then the stale one.
func (k *Keeper) Recorded(g membership.Group, identity, opened *pb.Watermarks) (*pb.Watermark, error) {
	slot, recorded := k.Group(g), Of(opened, g)
	switch order := cmp.Or(cmp.Compare(slot.GetGeneration(), identity.GetGeneration()), cmp.Compare(slot.GetDisk(), identity.GetDisk())); {
	case order > 0:
		return nil, fmt.Errorf("it is older than the folder %q", g)
	case order == 0 && Behind(recorded, Of(slot, g)):
		return Of(slot, g), nil
	default:
		return recorded, nil
	}
}

// Start takes the data directory as it was found, before any group is opened.
func (k *Keeper) Start(found *pb.Watermarks) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.found = found
	clear(k.written)
	for _, w := range found.GetGroups() {
		k.written[membership.Group(w.GetGroup())] = w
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

// Found returns what Start was given.
func (k *Keeper) Found() *pb.Watermarks {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.found
}

// Written returns the watermarks as they are now, or nil before Start.
func (k *Keeper) Written() *pb.Watermarks {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.found == nil {
		return nil
	}
	now := &pb.Watermarks{Node: k.found.GetNode(), Generation: k.found.GetGeneration(), Disk: k.found.GetDisk(), Incarnation: k.found.GetIncarnation()}
	for _, g := range slices.Sorted(maps.Keys(k.written)) {
		now.Groups = append(now.Groups, k.written[g])
	}
	return now
}

// Committed notes how far a group's log has been written and synced. Calls for one group must not overlap.
func (k *Keeper) Committed(w *pb.Watermark) error {
	g := membership.Group(w.GetGroup())
	k.mu.Lock()
	k.written[g] = w
	slot := &pb.Watermarks{Generation: k.found.GetGeneration(), Disk: k.found.GetDisk(), Groups: []*pb.Watermark{w}}
	k.mu.Unlock()
	return k.SetGroup(g, slot)
}

// Drop forgets a group whose folder is about to be deleted.
func (k *Keeper) Drop(g membership.Group) error {
	k.mu.Lock()
	delete(k.written, g)
	k.mu.Unlock()
	if err := k.SetGroup(g, nil); err != nil {
		return err
	}
	return k.Sync()
}

// Seen returns what is remembered of another node, or nil.
func (k *Keeper) Seen(node string) *pb.Watermarks {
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
