package config

import (
	"strings"
	"testing"

	"scpnode/internal/yamlfile"
)

func TestLinksThatNameNoSTPAreWarnedOf(t *testing.T) {
	for links, want := range map[string]string{
		`{remote: "a:1"}`: "",
		`{remote: "a:1"}, {name: west, remote: "b:1"}`:                                            "no stp_point_code is set for a:1, west;",
		`{remote: "a:1", stp_point_code: 1}, {remote: "b:1"}`:                                     "no stp_point_code is set for b:1;",
		`{remote: "a:1", stp_point_code: 1}, {remote: "b:1", stp_point_code: 2}, {remote: "c:1"}`: "",
		`{remote: "a:1", exchange: double}, {remote: "b:1", exchange: double}`:                    "",
	} {
		f, err := yamlfile.Parse[File]("f", with("signalling: {point_code: 200, links: ["+links+"]}"))
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(f.Signalling.Warnings(), "\n"); !strings.HasPrefix(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: the warning is %q, want %q", links, got, want)
		}
	}
}
