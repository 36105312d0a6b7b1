// Package version says which build of scpnode this is.
package version

import (
	"cmp"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
)

// release is set by deploy/build, through the linker.
var release string

// Build describes the running program.
type Build struct {
	Version string `json:"version"`
	// Commit is empty if the build did not come from a git checkout.
	Commit   string `json:"commit"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

// Get returns the release that was built in, or else what Go made of the checkout.
func Get() Build { return get() }

var get = sync.OnceValue(func() Build {
	b := Build{Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if info, ok := debug.ReadBuildInfo(); ok {
		b.Version = strings.TrimPrefix(strings.Trim(info.Main.Version, "()"), "v")
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				b.Commit = setting.Value
			}
		}
	}
	b.Version = cmp.Or(release, b.Version, "devel")
	return b
})
