millrace run search.ts --input size=1000 --name baseline --isolation inline
node -e 'fs.writeFileSync("search.ts", fs.readFileSync("search.ts", "utf8").replace("0.001]", "0.5]"))'
millrace run search.ts --input size=1000 --isolation inline
