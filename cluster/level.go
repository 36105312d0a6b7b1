package cluster

import "scpnode/cluster/internal/feature"

// LatestFeatureLevel is the highest feature level that this release supports.
func LatestFeatureLevel() uint32 { return uint32(feature.Latest) }

// offeredLevel is the level up to which this node lets the cluster rise.
func (n *Node) offeredLevel() uint32 {
	if held := n.config.FeatureLevel; held != 0 {
		return min(held, uint32(n.supported))
	}
	return uint32(n.supported)
}
