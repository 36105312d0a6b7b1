package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// class is the worst that a schedule does.
type class string

const (
	network class = "network"
	process class = "process"
	disk    class = "disk"
	member  class = "member"
)

// schedule is one way to combine faults. The seed fills in its victims, its waits and its variations.
type schedule struct {
	name  string
	class class
	// weight is how often it comes in each pass through the schedules.
	weight int
	// idle keeps the load away from the round's shard.
	idle bool
	play func(*round)
}

var allSchedules = []schedule{
	{name: "connections", class: network, weight: 1, play: (*round).faultConnections},
	{name: "links", class: network, weight: 1, play: (*round).faultLinks},
	{name: "partition", class: network, weight: 1, play: (*round).partition},
	{name: "stale-leader", class: network, weight: 3, idle: true, play: (*round).staleLeader},
	{name: "broken-transfer", class: network, weight: 1, play: (*round).brokenTransfer},
	{name: "conflicting-tail", class: network, weight: 1, play: (*round).conflictingTail},
	{name: "kill", class: process, weight: 1, play: (*round).killSome},
	{name: "freeze", class: process, weight: 1, play: (*round).freezeSome},
	{name: "restart", class: process, weight: 1, play: (*round).restartOne},
	{name: "bare-quorum", class: process, weight: 1, play: (*round).bareQuorum},
	{name: "storm", class: process, weight: 1, play: (*round).storm},
	{name: "damage", class: disk, weight: 1, play: (*round).damageOne},
	{name: "forgetful-quorum", class: disk, weight: 3, play: (*round).forgetfulQuorum},
	{name: "resize", class: member, weight: 1, play: (*round).resize},
	{name: "role", class: member, weight: 1, play: (*round).changeRole},
	{name: "drain", class: member, weight: 1, play: (*round).drainOne},
}

// scheduleNames lists the classes, and then the schedules.
func scheduleNames() []string {
	names := []string{string(network), string(process), string(disk), string(member)}
	for _, s := range allSchedules {
		names = append(names, s.name)
	}
	return names
}

// selectSchedules returns those that a list of names and classes covers. The empty list covers all.
func selectSchedules(list string) ([]schedule, error) {
	if list == "" {
		return allSchedules, nil
	}
	wanted := strings.Split(list, ",")
	for _, name := range wanted {
		if !slices.Contains(scheduleNames(), name) {
			return nil, fmt.Errorf("-faults: %.40q is none of %s", name, strings.Join(scheduleNames(), ", "))
		}
	}
	return slices.DeleteFunc(slices.Clone(allSchedules), func(s schedule) bool {
		return !slices.Contains(wanted, s.name) && !slices.Contains(wanted, string(s.class))
	}), nil
}

// scheduleOf returns that of a round, counted from 1. The seed shuffles each pass through the schedules, so that
// none is left out for long.
func scheduleOf(schedules []schedule, seed uint64, round int) schedule {
	var pass []schedule
	for _, s := range schedules {
		pass = append(pass, slices.Repeat([]schedule{s}, s.weight)...)
	}
	random := rand.New(rand.NewPCG(^seed, uint64((round-1)/len(pass))))
	return pass[random.Perm(len(pass))[(round-1)%len(pass)]]
}
