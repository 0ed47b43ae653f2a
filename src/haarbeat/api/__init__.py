"""What `import haarbeat` offers. Each name is a thin layer over the code that the commands run."""
