package core

import "fmt"

// Level says which kinds of record a log may hold. It rises only when every member can read them, which is
// what makes a rolling upgrade safe.
type Level uint32

// The levels. A release that adds a kind of record adds a level, and writes that kind only from there on.
const (
	FirstLevel  Level = 1
	LatestLevel       = FirstLevel
)

// Admits refuses what a later release has written.
func (supported Level) Admits(level uint32) error {
	if Level(level) > supported {
		return fmt.Errorf("the log is at feature level %d and this release knows %d; upgrade this node", level, supported)
	}
	return nil
}

// Raise puts the batch, and all after it, at a level. Call it before any decision.
func (d *Draft) Raise(to Level) {
	d.position.FeatureLevel = max(d.position.GetFeatureLevel(), uint32(to))
}
