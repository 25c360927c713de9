package main

import "github.com/spf13/cobra"

func (a *app) syncCommand() *cobra.Command { return group("sync", "") }
