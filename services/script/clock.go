package script

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"go.starlark.net/starlark"

	"scpnode/services"
	"scpnode/services/script/internal/pb"
)

var timeFields = []string{"unix", "year", "month", "day", "hour", "minute", "second", "weekday", "date", "time"}

// now journals the zone's offset too, since another node may have other zone files.
func (r *run) now(a *arguments) (starlark.Value, error) {
	name := cmp.Or(a.text("zone"), "UTC")
	if a.err != nil {
		return nil, a.err
	}
	result, err := r.step(pb.Step_NOW, func() (*pb.Result, error) {
		const stepsToLoadZone = 2000
		if err := r.meter.Charge(stepsToLoadZone, 0); err != nil {
			return nil, err
		}
		zone, found := zoneNamed(name)
		if !found {
			return nil, unknownZone(r.quoted(name))
		}
		local := r.tx.Now().In(zone)
		r.traceStep("is", local.Format(time.RFC3339))
		result := numberResult(local.Unix())
		_, offset := local.Zone()
		result.UtcOffset = int32(offset)
		return result, nil
	})
	if err != nil {
		return nil, err
	}
	unix := result.GetValue().GetNumber()
	t := time.Unix(unix+int64(result.GetUtcOffset()), 0).UTC()
	return &record{name: "time", truth: true, fields: timeFields, values: []starlark.Value{
		starlark.MakeInt64(unix), starlark.MakeInt(t.Year()), starlark.MakeInt(int(t.Month())), starlark.MakeInt(t.Day()),
		starlark.MakeInt(t.Hour()), starlark.MakeInt(t.Minute()), starlark.MakeInt(t.Second()),
		starlark.String(strings.ToLower(t.Format("Mon"))), starlark.String(t.Format(time.DateOnly)), starlark.String(t.Format("15:04")),
	}}, nil
}

func unknownZone(quotedName string) error {
	return misusef("%s is not a time zone such as Europe/London or UTC", quotedName)
}

// zones caches the zones by name. zoneName allows few spellings of each file's path, which bounds the cache.
var (
	zones    sync.Map
	zoneName = regexp.MustCompile(`^[A-Z][\w+-]*(/[\w+-]+){0,2}$`)
)

func zoneNamed(name string) (*time.Location, bool) {
	if cached, found := zones.Load(name); found {
		return cached.(*time.Location), true
	}
	var zone services.Zone
	if !zoneName.MatchString(name) || zone.UnmarshalText([]byte(name)) != nil {
		return nil, false
	}
	zones.Store(strings.Clone(name), zone.Location())
	return zone.Location(), true
}

// random hashes its seed, or else what tells this step from any other.
func (r *run) random(a *arguments) (starlark.Value, error) {
	below, seed := a.number("below", 0, 1, math.MaxUint32), a.digits("seed")
	if a.err != nil {
		return nil, a.err
	}
	return valueOf(r.step(pb.Step_RANDOM, func() (*pb.Result, error) {
		if a.value("seed") == nil {
			seed = r.stepID()
		}
		sum := sha256.Sum256([]byte(seed))
		n := int64(binary.BigEndian.Uint64(sum[:]) % uint64(below))
		r.traceStep("is", r.shown(strconv.FormatInt(n, 10)))
		return numberResult(n), nil
	}))
}

// stepID names the running step. The time tells it from a step of another cluster, or of this one before a restore.
func (r *run) stepID() string {
	return fmt.Sprintf("%d-%v-%d-%d", r.tx.Now().UnixMilli(), r.call.ID, r.call.Attempt, r.steps)
}
