package main

import "github.com/spf13/cobra"

func (a *app) fleetCommand() *cobra.Command { return group("fleet", "") }
