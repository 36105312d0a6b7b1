package logging

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFloodIsCutAndCountedAndHidesNothingElse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		log := New(&out, Text, slog.LevelInfo, false)
		for i := range 1000 {
			log.With("peer", i).Warn("the same")
			log.Info(fmt.Sprint("never the same ", i))
		}
		log.Warn("rare")
		log.Error("grave")
		time.Sleep(window)
		synctest.Wait()
		log.Warn("the same")

		for text, want := range map[string]int{
			`msg="the same"`: perMessage + 1, "never the same": perLevel, "msg=rare": 1, "msg=grave": 1,
			fmt.Sprintf(`lines=%d first="the same"`, 2000-perMessage-perLevel): 1,
		} {
			if got := strings.Count(out.String(), text); got != want {
				t.Errorf("%d lines have %s, want %d", got, text, want)
			}
		}
	})
}

func TestAPeersTextStaysOneShortValue(t *testing.T) {
	cause := errors.New("bad\n{\"level\":\"ERROR\"}\x1b[2J" + strings.Repeat("é", 1<<20))
	for _, format := range []Format{Text, JSON} {
		var out bytes.Buffer
		New(&out, format, slog.LevelInfo, false).Warn("incident", "cause", cause, "peer", netip.MustParseAddr("127.0.0.1"), "total", 3)
		if line := out.String(); len(line) > 2*maxValue || strings.Count(line, "\n") != 1 || strings.Contains(line, "\x1b") {
			t.Errorf("%s gave %d bytes: %.200q", formatNames[format], len(line), line)
		}
		if format != JSON {
			continue
		}
		var got struct {
			Level, Cause, Peer string
			Total              int
		}
		if err := json.Unmarshal(out.Bytes(), &got); err != nil || got.Level != "WARN" || !strings.HasPrefix(got.Cause, "bad\n") || got.Peer != "127.0.0.1" || got.Total != 3 {
			t.Errorf("%v: %.200s", err, &out)
		}
	}
}
