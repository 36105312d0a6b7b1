package eventlog

import "time"

// Home is the former name of [DataDir].
//
// Deprecated: Use [DataDir].
type Home = DataDir

// HomeFile is the former name of [NodeFile].
//
// Deprecated: Use [NodeFile].
const HomeFile = NodeFile

// OpenHome is the former name of [OpenDataDir].
//
// Deprecated: Use [OpenDataDir].
func OpenHome(dir string, id Identity, now time.Time) (*DataDir, error) {
	return OpenDataDir(dir, id, now)
}

// CheckHome is the former name of [CheckDataDir].
//
// Deprecated: Use [CheckDataDir].
func CheckHome(dir string) []error { return CheckDataDir(dir) }

// Fuse is the former name of [Guard].
//
// Deprecated: Use [Guard].
type Fuse = Guard

// NewFuse is the former name of [NewGuard].
//
// Deprecated: Use [NewGuard].
func NewFuse(path string) *Guard { return NewGuard(path) }
